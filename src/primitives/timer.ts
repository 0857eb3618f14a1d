// setTimeout takes a longer delay than this to mean "at once".
const LONGEST_DELAY = 2 ** 31 - 1;

/** A timer for any delay, `Infinity` being never. Returns the function that stops it. */
export function startTimer(ms: number, callback: () => void): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const wait = (left: number): void => {
    timer =
      left > LONGEST_DELAY
        ? setTimeout(() => wait(left - LONGEST_DELAY), LONGEST_DELAY)
        : setTimeout(callback, Math.ceil(left));
  };
  if (ms < Infinity) wait(ms);
  return () => clearTimeout(timer);
}
