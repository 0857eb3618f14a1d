import { defineTasks, type CallScope } from 'invocables';

const STEP = 50_000;

/** Counts the primes from `from` to `to` by trial division, and reports each stretch that is done. */
function countPrimes(from: number, to: number, { report }: CallScope): number {
  let count = 0;
  for (let begin = from; begin <= to; begin += STEP) {
    const end = Math.min(begin + STEP - 1, to);
    for (let n = Math.max(begin, 2); n <= end; n++) {
      let divisor = 2;
      while (divisor * divisor <= n && n % divisor) divisor++;
      if (divisor * divisor > n) count++;
    }
    void report(end - begin + 1);
  }
  return count;
}

export const tasks = defineTasks({ countPrimes });
