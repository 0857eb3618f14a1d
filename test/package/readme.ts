import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { expect } from 'vitest';
import { printedLines } from '../support/manual.js';
import { ROOT, run } from '../support/programs.js';

/** Mounts the sample's component, and prints each text that the page shows. */
const MOUNT = `
  import { createRoot } from 'react-dom/client';
  import { Customer } from './component.jsx';
  const page = document.createElement('div');
  new MutationObserver(() => console.log(page.textContent)).observe(page, {
    subtree: true,
    childList: true,
    characterData: true,
  });
  createRoot(page).render(<Customer />);`;

/** Runs every sample of the README that is installed in `app`, on the package beside it. */
export async function expectReadmeToRun(app) {
  const readme = readFileSync(join(app, 'node_modules/invocables/README.md'), 'utf8');
  const samples = [...readme.matchAll(/```(tsx?)\n(.*?)```/gs)];
  expect(samples.map(([, language]) => language)).toEqual(['ts', 'ts', 'tsx', 'ts']);
  for (const [, language, code] of samples) {
    if (language === 'tsx') expect(await runComponent(app, code)).toEqual(['Loading…', 'Cedar']);
    else expect(await runProgram(app, code)).toEqual(printedLines(code));
  }
}

/** The code is saved as JavaScript, so a sample must run as it stands, without a compiler. */
async function runProgram(app, code) {
  writeFileSync(join(app, 'sample.js'), code);
  const { stdout } = await run(process.execPath, ['sample.js'], { cwd: app });
  return stdout.trimEnd().split('\n');
}

/** React and the page come from the checkout, since the app has no optional peer. */
async function runComponent(app, code) {
  writeFileSync(join(app, 'component.jsx'), code);
  await build({
    stdin: { contents: MOUNT, loader: 'jsx', resolveDir: app },
    nodePaths: [join(ROOT, 'node_modules')],
    jsx: 'automatic',
    bundle: true,
    format: 'esm',
    outfile: join(app, 'page.js'),
  });
  const happyDom = pathToFileURL(join(ROOT, 'node_modules/happy-dom/lib/index.js'));
  return runProgram(
    app,
    `import { Window } from '${happyDom}';
    const window = new Window();
    const { document, MutationObserver } = window;
    Object.assign(globalThis, { window, document, MutationObserver });
    globalThis.navigator ??= window.navigator;
    await import('./page.js');`,
  );
}
