// The CommonJS build, for tools that cannot load an ES module, such as Jest. Node never loads it.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, posix, sep } from 'node:path';
import { build } from 'esbuild';
import { ENTRIES } from './entries.js';

/** Leaves each import as it is, but for devalue, which has no CommonJS build to require. */
const includeDevalue = {
  name: 'include-devalue',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /./ }, ({ kind, path, importer }) => {
      // dist/cjs has a package.json of its own, which hides the `imports` of ours.
      if (path === '#peers') return { path: './peers-installed.js', external: true };
      const isDevalue = path === 'devalue' || /node_modules.devalue/.test(importer);
      if (kind !== 'entry-point' && !isDevalue) return { path, external: true };
    });
    onLoad({ filter: /node_modules.devalue.src.index\.js$/ }, ({ path }) => {
      const licence = readFileSync(join(dirname(path), '../LICENSE'), 'utf8');
      return { contents: `/*! ${licence} */\n${readFileSync(path, 'utf8')}` };
    });
  },
};

/** Converts the finished ES modules in `dist`, file by file, into `dist/cjs`. */
export async function buildCommonJs(dist) {
  // In watch mode, dist/cjs holds the last build.
  const isModule = (path) => path.endsWith('.js') && !path.startsWith(`cjs${sep}`);
  const modules = readdirSync(dist, { recursive: true }).filter(isModule);
  await build({
    absWorkingDir: dist,
    entryPoints: modules.map((path) => `./${path}`),
    outdir: 'cjs',
    format: 'cjs',
    platform: 'node',
    bundle: true,
    // esbuild follows the maps that tsc wrote, so these lead to the TypeScript source too.
    sourcemap: true,
    plugins: [includeDevalue],
    // Jest refuses `import()` unless Node is given a flag.
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__filename' },
  });
  writeFileSync(join(dist, 'cjs/package.json'), '{ "type": "commonjs", "sideEffects": false }\n');

  // tsc puts the declarations in dist/cjs, and the ES entries point there. With two sets, a class
  // from `import` would not be assignable to the same class from `require`.
  for (const { path } of ENTRIES) {
    const declarations = posix.relative(posix.dirname(path), `cjs/${path}.js`);
    const specifier = declarations.startsWith('.') ? declarations : `./${declarations}`;
    writeFileSync(join(dist, `${path}.d.ts`), `export * from '${specifier}';\n`);
  }
}
