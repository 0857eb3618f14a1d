// webpack turns `import.meta.url` into a path of the build machine, so it is given plain imports.
export * as bullmq from 'bullmq';
export { default as RedisClient } from 'ioredis';
