import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, inject } from 'vitest';
import { samplesWithPaths, sectionOf } from '../support/manual.js';
import { installApp } from '../support/packed.js';
import { describeWith, ROOT } from '../support/programs.js';

/** `npm run test:all` installs the tools here. An app is made below it, and so finds them. */
export const TOOLCHAINS = join(ROOT, '.ci/toolchains');
export const tool = (path) => join(TOOLCHAINS, 'node_modules', path);

/** Writes the samples under a heading of the manual into an app. Each begins with its path. */
function addSamples(app, page, heading) {
  for (const { code, path } of samplesWithPaths(sectionOf(page, heading))) {
    mkdirSync(dirname(join(app, path)), { recursive: true });
    writeFileSync(join(app, path), code);
  }
}

/**
 * A suite that needs those tools. It gets `app`, whose `folder` holds the files of
 * `template`, the samples under `heading` on the manual's `page`, and the packed package.
 */
export function describeApp({ page, heading, template }, suite) {
  describeWith([tool('jest/bin/jest.js')], heading, () => {
    const app = {};
    let parent;
    beforeAll(async () => {
      parent = mkdtempSync(join(TOOLCHAINS, '.app-'));
      const files = join(import.meta.dirname, template);
      app.folder = await installApp(join(parent, template), files, inject('tarball'));
      addSamples(app.folder, page, heading);
    });
    afterAll(() => rmSync(parent, { recursive: true }));
    suite(app);
  });
}
