import { join } from 'node:path';
import { Linter } from 'eslint';
import typescript from 'typescript-eslint';
import { expect, it } from 'vitest';
import { layers } from '../../scripts/layers.js';
import { ROOT } from '../support/programs.js';

const config = {
  files: ['**/*.ts'],
  languageOptions: { parser: typescript.parser },
  plugins: { project: { rules: { layers } } },
  rules: { 'project/layers': 'error' },
};

it.each([
  ['context/run', "import { a } from '../../job/attempt.js';", []],
  ['context/run', "import type { Call } from '../call/call.js';", ['must not import context/call']],
  ['context/run', "export * from '../gates/key.js';", ['must not import context/gates']],
  ['job', "type A = import('../context/start.js').A;", ['must not import context']],
  ['dispatchers', "await import('../index.js');", ['must not import index']],
  ['unlisted', '', ['Add unlisted']],
])('the layers rule in src/%s finds in `%s`: %j', (folder, code, expected) => {
  const found = new Linter({ cwd: ROOT }).verify(code, config, join(ROOT, 'src', folder, 'a.ts'));
  expect(found.map(({ message }) => message)).toEqual(
    expected.map((text) => expect.stringContaining(text)),
  );
});
