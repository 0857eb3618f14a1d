// package.json's `imports` gives webpack peers-bundled.ts, and everything else peers-installed.ts.
export { bullmq, RedisClient } from '#peers';
