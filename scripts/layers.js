// An ESLint rule that keeps imports in src/ pointing one way, types included.
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const SRC = fileURLToPath(new URL('../src', import.meta.url));

/**
 * Every folder of src/, and each file that lies in src/ itself, from the top down. Each imports only
 * from itself and from later lines, so no two can import each other.
 */
const LAYERS = [
  ['index'],
  ['bullmq', 'devtools', 'otel', 'react'],
  ['bullmq/client/submitted'],
  ['bullmq/client', 'bullmq/server'],
  ['bullmq/adapter'],
  ['bullmq/adapter/lua', 'bullmq/redis'],
  ['bullmq/protocol'],
  ['bullmq/options', 'bullmq/peers'],
  ['async-action', 'async-function', 'logging', 'many', 'policies', 'services'],
  ['context'],
  ['context/call'],
  ['context/run', 'context/gates'],
  ['context/attempt'],
  ['dispatchers'],
  ['dispatchers/worker'],
  ['dispatchers/worker/pool', 'dispatchers/worker/thread'],
  ['dispatchers/worker/platforms'],
  ['dispatchers/worker/wire'],
  ['job', 'schemas', 'tasks', 'transport'],
  ['invocables', 'outcome', 'primitives'],
  ['check-options'],
  ['errors'],
];

function partOf(file) {
  const path = relative(SRC, file).replaceAll(sep, '/');
  return path.replace(path.includes('/') ? /\/[^/]*$/ : /\..*/, '');
}

const layerOf = (part) => LAYERS.findIndex((parts) => parts.includes(part));

export const layers = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const from = partOf(context.filename);
    const check = (node) => {
      const path = node.source?.value;
      if (typeof path !== 'string' || !path.startsWith('.')) return;
      const to = partOf(resolve(dirname(context.filename), path));
      if (to === from || layerOf(to) > layerOf(from)) return;
      context.report({ node, message: `${from} must not import ${to}, which is not below it.` });
    };
    return {
      Program(node) {
        if (layerOf(from) < 0)
          context.report({ node, message: `Add ${from} to scripts/layers.js.` });
      },
      'ImportDeclaration, ImportExpression, TSImportType, ExportNamedDeclaration, ExportAllDeclaration':
        check,
    };
  },
};
