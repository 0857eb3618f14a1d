import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/programs.js';

it.each(['dist', 'dist/cjs'])("begins with 'use client' in %s", (folder) => {
  const code = readFileSync(join(ROOT, folder, 'react/index.js'), 'utf8');
  expect(code.replace(/\/\*.*?\*\//s, '')).toMatch(/^\s*("use strict";\s*)?['"]use client['"]/);
});

it('renders from the CommonJS build', () => {
  const require = createRequire(join(ROOT, 'package.json'));
  const { useCall, useLoad } = require('./dist/cjs/react/index.js');
  const Page = () => [useLoad(Date.now, []).status, useCall(Date.now).status].join();
  const page = require('react').createElement(Page);
  expect(require('react-dom/server').renderToString(page)).toBe('running,idle');
});
