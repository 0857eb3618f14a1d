// What every contestant's threads run.
export const increment = (n) => n + 1;

export const describe = ({ id }) => ({ id, label: `item ${id}` });

export const echo = (value) => value;

export function countPrimes(from, to) {
  let count = 0;
  for (let n = Math.max(from, 2); n <= to; n++) {
    let divisor = 2;
    while (divisor * divisor <= n && n % divisor) divisor++;
    if (divisor * divisor > n) count++;
  }
  return count;
}
