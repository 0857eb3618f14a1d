// `npm run bench [suite…]`: runs each contestant in a process of its own, and prints one table.
//
// A suite in suites/ exports `contestants`, async functions that each return a number or an object
// of numbers, and `report`, which turns their medians into rows of [measure, figure, target, met].
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { median } from './timing.js';

const SUITES = [
  'call',
  'real',
  'many',
  'stream',
  'scale',
  'pool',
  'services',
  'queue',
  'timeline',
  'size',
];
const CONTESTANT = fileURLToPath(new URL('contestant.js', import.meta.url));

function measure(suite, name) {
  const output = execFileSync(process.execPath, ['--expose-gc', CONTESTANT, suite, name], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  return JSON.parse(output.trim().split('\n').at(-1));
}

function medianOf(samples) {
  if (typeof samples[0] === 'number') return median(samples);
  const keys = Object.keys(samples[0]);
  return Object.fromEntries(keys.map((key) => [key, median(samples.map((sample) => sample[key]))]));
}

async function runSuite(suite) {
  const { contestants, report, rounds = 5, skip } = await import(`./suites/${suite}.js`);
  if (skip) return [[`skipped: ${skip}`, '']];
  const samples = Object.keys(contestants).map((name) => [name, []]);
  // The contestants take turns, so that a slow minute of the machine hits them all.
  for (let round = 1; round <= Number(process.env.BENCH_ROUNDS ?? rounds); round++) {
    console.error(`${suite}: round ${round}`);
    for (const [name, taken] of samples) taken.push(measure(suite, name));
  }
  return report(Object.fromEntries(samples.map(([name, taken]) => [name, medianOf(taken)])));
}

const chosen = process.argv.length > 2 ? process.argv.slice(2) : SUITES;
const unknown = chosen.find((suite) => !SUITES.includes(suite));
if (unknown) {
  console.error(`There is no suite "${unknown}". Choose from: ${SUITES.join(', ')}.`);
  process.exit(2);
}

const rows = [['suite', 'measure', 'figure', 'target', 'met']];
for (const suite of chosen) {
  for (const [measure, figure, target = '', met] of await runSuite(suite)) {
    rows.push([suite, measure, figure, target, target && (met ? 'yes' : 'NO')]);
  }
}

const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
rows.splice(
  1,
  0,
  widths.map((width) => '-'.repeat(width)),
);
console.log(`\nNode ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`);
for (const row of rows)
  console.log(`| ${row.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`);
