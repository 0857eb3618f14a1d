// `npm run example:folder [path]`: totals a folder on a thread, with an inline function.
import { resolve } from 'node:path';
import {
  AsyncContext,
  AsyncFunction,
  InvocableFunction2,
  callScope,
  type CallScope,
} from 'invocables';

// It imports what it needs and recurses through an inner function, so it can be sent as source.
async function totalFolder(root: string, { report }: CallScope) {
  const { lstatSync, readdirSync } = await import('node:fs');
  const totals = { folders: 0, files: 0, bytes: 0 };

  // Paths are bytes, since a file's name need not be valid UTF-8.
  function visit(path: Buffer) {
    try {
      // lstat, so that a symbolic link is neither followed nor counted.
      const stats = lstatSync(path);
      if (stats.isFile()) {
        totals.files++;
        totals.bytes += stats.size;
      } else if (stats.isDirectory()) {
        totals.folders++;
        for (const name of readdirSync(path, 'buffer')) {
          visit(Buffer.concat([path, Buffer.from('/'), name]));
        }
      }
    } catch (error) {
      void report({ path: path.toString(), code: (error as NodeJS.ErrnoException).code });
    }
  }

  // A root that is not there fails the call, where anything below it is only reported.
  lstatSync(root);
  visit(Buffer.from(root));
  return totals;
}

// npm runs scripts in the package's folder, and names the user's in INIT_CWD.
const root = resolve(process.env.INIT_CWD ?? '.', process.argv[2] ?? '.');

await AsyncFunction.start({
  main: new InvocableFunction2(totalFolder, root, callScope),
  onProgress: ({ path, code }: { path: string; code: string }) =>
    console.warn(`Cannot read ${JSON.stringify(path)} (${code})`),
  onSuccess: ({ folders, files, bytes }) =>
    console.log(`${folders} folders, ${files} files, ${bytes} bytes`),
  onError(error) {
    console.error(error.message);
    process.exitCode = 1;
  },
  context: new AsyncContext({ dispatcher: 'worker' }),
});
