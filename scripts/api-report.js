// Compares the built declarations of each entry with its report in api/, and fails if they differ.
// With --update it rewrites the reports, so that the change can be reviewed in the commit's diff.
// It works on the package in the current directory.
import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { ENTRIES } from './entries.js';

const update = process.argv.includes('--update');

function configOf({ name, path }) {
  const declarations = resolve(`dist/cjs/${path}.d.ts`);
  const compilerOptions = { target: 'es2022', module: 'nodenext', strict: true, types: ['node'] };
  const ignored = { logLevel: 'none', addToApiReportFile: false };
  return ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: process.cwd(),
      mainEntryPointFilePath: declarations,
      compiler: { overrideTsconfig: { compilerOptions, files: [declarations] } },
      newlineKind: 'lf',
      apiReport: {
        enabled: true,
        reportFileName: name.replace('/', '-'),
        reportFolder: resolve('api'),
        reportTempFolder: resolve('node_modules/.cache/api'),
        // A type that a public signature names is part of the API, even if it cannot be imported.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        // TypeDoc checks the comments and the exports, in `npm run docs`.
        extractorMessageReporting: { default: ignored },
        tsdocMessageReporting: { default: ignored },
      },
    },
  });
}

mkdirSync('api', { recursive: true });
for (const entry of ENTRIES) {
  const { succeeded } = Extractor.invoke(configOf(entry), {
    localBuild: update,
    printApiReportDiff: !update,
    messageCallback(message) {
      if (message.messageId === 'console-preamble') message.handled = true;
    },
  });
  if (succeeded) continue;
  console.error(`${entry.name} differs from its report. If that is meant, run: npm run api:update`);
  process.exitCode = 1;
}
