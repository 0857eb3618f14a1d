import { waitFor } from './wait-for.js';

/** Waits until `work` settles either way, for `ms` at most. */
export function waitAtMost(ms: number, work: Promise<unknown>): Promise<void> {
  return waitFor<void>(ms, undefined, (done) => {
    const end = (): void => done();
    work.then(end, end);
    return () => {};
  });
}
