import { createRequire } from 'node:module';

// An import could not say what to install, and a top-level await would break require().
const load = createRequire(import.meta.url);

const missing = ['bullmq', 'ioredis'].filter((name) => {
  try {
    return !load.resolve(name);
  } catch {
    return true;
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
