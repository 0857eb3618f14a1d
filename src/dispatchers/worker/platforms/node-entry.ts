import type { Entry } from './platform.js';

/** Node makes these global for a script. Code from elsewhere would take them for its own. */
const FORGET_SCRIPT_GLOBALS =
  "for (const name of ['module', 'exports', '__filename', '__dirname']) delete globalThis[name];";

/** A script has this already, and inline functions use it. The working directory may be gone. */
const PROVIDE_REQUIRE =
  "try { globalThis.require ??= process.getBuiltinModule('node:module')" +
  ".createRequire(process.cwd() + '/'); } catch {}";

/**
 * What `new Worker` is given: a script's text, or the URL of a module. A worker's own module is
 * always imported from another, since Node refuses a file under an inherited `--input-type`.
 */
export function workerSource(entry: Entry, isNodeItself: boolean): string | URL {
  if ('script' in entry) return asScript(entry.script);
  const load = `import(${JSON.stringify(entry.url)})`;
  if (!isNodeItself) {
    // The error is thrown anew, in case unhandled rejections are only warnings.
    return asScript(`${load}.catch((error) => process.nextTick(() => { throw error; }));`);
  }
  // Node runs the process's `--import` preloads before a module, and not before a script.
  const module = `${PROVIDE_REQUIRE} await ${load};`;
  return new URL(`data:text/javascript,${encodeURIComponent(module)}`);
}

function asScript(code: string): string {
  return `'use strict';${FORGET_SCRIPT_GLOBALS}${code}`;
}
