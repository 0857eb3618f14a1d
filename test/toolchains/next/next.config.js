import { join } from 'node:path';

export default {
  output: 'standalone',
  // Next itself is installed two folders up.
  outputFileTracingRoot: join(import.meta.dirname, '../..'),
  experimental: { cpus: 1 },
};
