// An ESLint rule that keeps imports in src/ pointing one way, types included.
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const SRC = fileURLToPath(new URL('../src', import.meta.url));

/**
 * Every folder of src/, and each file that lies in src/ itself, from the top down. Each imports
 * only from itself and from later lines, so no two can import each other.
 */
const LAYERS = [
  ['index'],
  ['bullmq', 'devtools', 'otel', 'react'],
  ['instrument', 'store', 'stream'],
  ['bullmq/client/submitted'],
  ['bullmq/client', 'bullmq/server'],
  ['bullmq/adapter'],
  ['bullmq/adapter/lua', 'bullmq/redis'],
  ['bullmq/protocol'],
  ['bullmq/options', 'bullmq/peers'],
  ['async-action', 'async-function', 'logging', 'many', 'rate-limit', 'policies', 'services'],
  ['context'],
  ['context/call'],
  ['context/run', 'context/gates'],
  ['context/attempt'],
  ['context/internal'],
  ['dispatchers'],
  ['dispatchers/worker'],
  ['dispatchers/worker/pool', 'dispatchers/worker/thread'],
  ['dispatchers/worker/platforms'],
  ['dispatchers/worker/wire'],
  ['job', 'schemas', 'sources', 'tasks', 'transport'],
  ['invocables', 'outcome', 'primitives'],
  ['check-options'],
  ['errors'],
];

const pathOf = (file) => relative(SRC, file).replaceAll(sep, '/');
const partOf = (path) => path.replace(path.includes('/') ? /\/[^/]*$/ : /\..*/, '');
const layerOf = (part) => LAYERS.findIndex((parts) => parts.includes(part));
const isWithin = (part, folder) => `${part}/`.startsWith(`${folder}/`);

/** Why the part `from` must not import the file at `path`, if it must not. */
function importFault(from, path) {
  const to = partOf(path);
  if (to === from) return;
  if (layerOf(to) <= layerOf(from)) return `${from} must not import ${to}, which is not below it.`;
  if (isWithin(to, 'context') && !isWithin(from, 'context') && path !== 'context/index.js') {
    return `${from} must reach the core through context/index.js, and not import ${path}.`;
  }
  if (isWithin(from, 'bullmq/client') && isWithin(to, 'bullmq/server')) {
    return `${from} must not import ${to}. A caller and a server share only what is below both.`;
  }
}

export const layers = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const from = partOf(pathOf(context.filename));
    const report = (node, message) => message && context.report({ node, message });

    const checkUseOfBullMq = (node) => {
      if (isWithin(from, 'bullmq/adapter') || from === 'bullmq/peers') return;
      report(node, `${from} must leave BullMQ and its keys to bullmq/adapter.`);
    };

    const checkImport = (node) => {
      const source = node.source?.value;
      if (typeof source !== 'string') return;
      const namesBullMq = node.specifiers?.some(({ imported }) => imported?.name === 'bullmq');
      if (namesBullMq || /^(bullmq(\/|$)|#peers$)/.test(source)) checkUseOfBullMq(node);
      if (!source.startsWith('.')) return;
      report(node, importFault(from, pathOf(resolve(dirname(context.filename), source))));
    };

    return {
      Program(node) {
        if (layerOf(from) < 0) report(node, `Add ${from} to scripts/layers.js.`);
      },
      'ImportDeclaration, ImportExpression, TSImportType, ExportNamedDeclaration, ExportAllDeclaration':
        checkImport,
      'Literal[value=/^bull:/], TemplateElement[value.raw=/^bull:/]': checkUseOfBullMq,
      // The class is public, but these static members of it are the core's own.
      'MemberExpression[property.name=/^(settingsOf|callOf)$/]'(node) {
        if (isWithin(from, 'context')) return;
        report(
          node,
          `${from} must not use ${node.property.name}. Use what context/index.js exports.`,
        );
      },
    };
  },
};
