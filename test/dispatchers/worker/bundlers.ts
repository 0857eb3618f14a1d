// Production builds of the app in page/. Each writes a site into the folder `out`.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import webpack from 'webpack';
import { ROOT, run } from '../../support/programs.js';

export const BUNDLERS = {
  async Vite(root, out) {
    const env = { ...process.env, NODE_ENV: 'production' };
    const args = [join(ROOT, 'node_modules/vite/bin/vite.js'), 'build', '--outDir', out];
    const { stderr } = await run(process.execPath, args, { cwd: root, env, timeout: 0 });
    expect(stderr).not.toMatch(/externalized|warning/i);
  },

  async webpack(root, out) {
    const stats = await promisify(webpack)({
      mode: 'production',
      context: root,
      // Vite's default format for workers has no top-level await.
      entry: ['./main.js', './top-level-await.js'],
      output: { path: out, publicPath: '/' },
    });
    expect(stats.toString('errors-warnings')).toBe('webpack compiled successfully');
    copyFileSync(join(root, 'index.html'), join(out, 'index.html'));
  },
};
