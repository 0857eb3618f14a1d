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
  ['context/run', "import { a } from '../attempt/attempt.js';", []],
  ['context/run', "import type { Call } from '../call/call.js';", ['must not import context/call']],
  ['context/run', "export * from '../gates/key.js';", ['must not import context/gates']],
  ['job', "type A = import('../context/start.js').A;", ['must not import context']],
  ['dispatchers', "await import('../index.js');", ['must not import index']],
  ['many', "import { startInternal } from '../context/index.js';", []],
  ['many', "import { begin } from '../context/start.js';", ['through context/index.js']],
  ['react', "import type { Call } from '../context/call/call.js';", ['through context/index.js']],
  ['services', "import '../context/attempt/attempt.js';", ['through context/index.js']],
  ['bullmq/server', "import '../../context/settings.js';", ['through context/index.js']],
  ['bullmq/server', 'AsyncContext.settingsOf(context);', ['must not use settingsOf']],
  ['react', 'Operation.callOf(operation);', ['must not use callOf']],
  ['bullmq/server', "import '../client/outbox.js';", ['must not import bullmq/client']],
  ['bullmq/client', "import '../server/locks.js';", ['must not import bullmq/server']],
  ['bullmq/client/submitted', "import '../../server/locks.js';", ['must not import bullmq/server']],
  ['bullmq/adapter', "import type { Queue } from 'bullmq'; `bull:${queue}`;", []],
  ['bullmq/server', "import type { Worker } from 'bullmq';", ['to bullmq/adapter']],
  ['bullmq/redis', "import { bullmq } from '../peers/peers.js';", ['to bullmq/adapter']],
  ['bullmq/redis', "import { RedisClient } from '../peers/peers.js';", []],
  ['bullmq/client', '`bull:${queue}:wait`;', ['to bullmq/adapter']],
  ['unlisted', '', ['Add unlisted']],
])('the layers rule in src/%s finds in `%s`: %j', (folder, code, expected) => {
  const found = new Linter({ cwd: ROOT }).verify(code, config, join(ROOT, 'src', folder, 'a.ts'));
  expect(found.map(({ message }) => message)).toEqual(
    expected.map((text) => expect.stringContaining(text)),
  );
});
