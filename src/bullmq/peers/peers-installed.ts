import { createRequire } from 'node:module';

// The peers are optional, and a missing one should be named. A static import could not say what to
// install, and a top-level await would break require(). Turbopack follows `createRequire` only in
// this very form, and only to names that are written out.
const load = createRequire(import.meta.url);

const FINDERS = { bullmq: () => load.resolve('bullmq'), ioredis: () => load.resolve('ioredis') };

const missing = Object.entries(FINDERS).flatMap(([name, find]) => {
  try {
    find();
    return [];
  } catch {
    return [name];
  }
});

if (missing.length) {
  throw new Error(
    `invocables/bullmq needs ${missing.join(' and ')}. Run: npm install ${missing.join(' ')}`,
  );
}

export const bullmq = load('bullmq') as typeof import('bullmq');
// Before 5.2.5, ioredis has this class only as its default export.
export const RedisClient = (load('ioredis') as { default: typeof import('ioredis').Redis }).default;
