import { AsyncFunction, InvocableFunction3, callScope, type AsyncContext } from 'invocables';
import { ResultAsync } from 'neverthrow';
import { tasks } from './tasks.js';

const PARTS = 16;
const BAR_WIDTH = 30;

/** The number to count up to: the command's first argument, or a default. */
export function readLimit(): number {
  const limit = Number(process.argv[2] ?? 8_000_000);
  if (Number.isSafeInteger(limit) && limit > 0) return limit;
  console.error(`The limit must be a whole number above 0, but is "${process.argv[2]}".`);
  process.exit(2);
}

/** Counts the primes up to `limit` wherever `context` runs Main, and prints and returns the time. */
export async function countAndPrint(label: string, limit: number, context: AsyncContext) {
  let done = 0;
  const bar = () => {
    const filled = Math.round((BAR_WIDTH * done) / limit);
    return `${label.padEnd(16)} ${'█'.repeat(filled).padEnd(BAR_WIDTH, '░')}`;
  };
  const advance = (numbers: number) => {
    done += numbers;
    if (process.stdout.isTTY) process.stdout.write(`${bar()}\r`);
  };

  const began = performance.now();
  const edge = (part: number) => Math.floor((limit * part) / PARTS);
  const parts = Array.from({ length: PARTS }, (_, part) =>
    // The same call site on the main thread, on a pool and on a queue.
    AsyncFunction.start({
      main: new InvocableFunction3(tasks.countPrimes, edge(part) + 1, edge(part + 1), callScope),
      onProgress: advance,
      context,
    }),
  );
  const counts = await ResultAsync.combine(parts);
  if (counts.isErr()) throw counts.error;

  const primes = counts.value.reduce((sum, count) => sum + count, 0);
  const ms = Math.round(performance.now() - began);
  console.log(`${bar()} ${primes} primes up to ${limit} in ${ms} ms`);
  return ms;
}
