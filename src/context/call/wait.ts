import { waitFor } from '../../primitives/wait-for.js';
import type { Call } from './call.js';

export function allFinished(calls: readonly Call[], ms?: number): Promise<boolean> {
  return waitFor(ms, false, (done) => {
    // One listener moves along the list, so a million calls cost no more memory than one.
    let index = 0;
    let node: ReturnType<Call['onFinish']>;
    const advance = (): void => {
      while (calls[index]?.finished) index++;
      if (index < calls.length) node = calls[index]!.onFinish(advance);
      else done(true);
    };
    advance();
    return () => node?.remove();
  });
}

export function firstFinished(calls: readonly Call[], ms?: number): Promise<number | undefined> {
  return waitFor<number | undefined>(ms, undefined, (done) => {
    if (!calls.length) done(undefined);
    const nodes = calls.map((call, index) => call.onFinish(() => done(index)));
    return () => nodes.forEach((node) => node?.remove());
  });
}
