/** inline-thread.ts and all that it imports, as one script. scripts/build.js writes it. */
export declare const INLINE_SCRIPT: string;
