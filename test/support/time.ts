export { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';

/** A Main that never ends and ignores its signal. */
export const hang = () => new Promise(() => {});

/** A promise with its `resolve` and `reject` on it. */
export function gate() {
  let controls;
  const promise = new Promise((resolve, reject) => (controls = { resolve, reject }));
  return Object.assign(promise, controls);
}
