export function median(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** The milliseconds that `work` takes. */
export async function elapsed(work) {
  const begin = performance.now();
  await work();
  return performance.now() - begin;
}

/** The median of `samples` runs of `work`, in milliseconds, after `warmUps` that do not count. */
export async function medianTime(work, { warmUps = 2, samples = 7 } = {}) {
  const times = [];
  for (let i = 0; i < warmUps + samples; i++) times.push(await elapsed(work));
  return median(times.slice(warmUps));
}

/** Nanoseconds for each `await call(i)`, one call at a time. */
export async function nanosPerCall(call, count = 100_000, options = {}) {
  const ms = await medianTime(async () => {
    for (let i = 0; i < count; i++) await call(i);
  }, options);
  return (ms * 1e6) / count;
}

export const nanos = (ns) => `${Math.round(ns).toLocaleString('en')} ns`;
export const micros = (us) => `${us.toFixed(1)} µs`;
export const times = (ratio) => `${ratio.toFixed(2)}×`;
