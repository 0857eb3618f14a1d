import { defineConfig } from 'vite';
import { createUnreliableApi } from './unreliable-api.ts';

export default defineConfig({
  plugins: [
    {
      name: 'customers-service',
      configureServer: (server) => void server.middlewares.use('/api', createUnreliableApi()),
    },
  ],
  server: {
    host: '127.0.0.1',
    // Cross-origin isolation gives the page SharedArrayBuffer, with which the pool sends batches.
    headers: {
      'Cross-Origin-Opener-Policy': 'same-origin',
      'Cross-Origin-Embedder-Policy': 'require-corp',
    },
  },
});
