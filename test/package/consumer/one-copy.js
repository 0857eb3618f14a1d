// Prints each entry among the arguments for which `import` and `require` give the same values.
import { createRequire } from 'node:module';
import process from 'node:process';

const require = createRequire(import.meta.url);

for (const name of process.argv.slice(2)) {
  const imported = Object.entries(await import(name));
  const required = require(name);
  if (imported.length && imported.every(([key, value]) => required[key] === value)) {
    console.log(name);
  }
}
