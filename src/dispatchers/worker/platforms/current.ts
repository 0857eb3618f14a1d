import { browser } from './browser.js';
import { createNodePlatform } from './node.js';
import type { Platform } from './platform.js';

let current: Platform | undefined;

export function currentPlatform(): Platform {
  const { process } = globalThis;
  const isNode = typeof process?.getBuiltinModule === 'function';
  return (current ??= isNode ? createNodePlatform(process) : browser);
}
