// setTimeout takes a longer delay than this to mean "at once".
const LONGEST_DELAY = 2 ** 31 - 1;

/** A timer for any delay, `Infinity` being never. Returns the function that stops it. */
export function startTimer(ms: number, callback: () => void): () => void {
  if (ms > LONGEST_DELAY) return startLongTimer(ms, callback);
  const timer = setTimeout(callback, Math.ceil(ms));
  return () => clearTimeout(timer);
}

function startLongTimer(ms: number, callback: () => void): () => void {
  if (ms === Infinity) return () => {};
  let stop = startTimer(LONGEST_DELAY, () => {
    stop = startTimer(ms - LONGEST_DELAY, callback);
  });
  return () => stop();
}
