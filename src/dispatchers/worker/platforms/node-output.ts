/**
 * A thread's output stream holds writes back until the main thread has taken the one before, so all
 * but a task's first line would arrive after its result, or never. Returns a function that sends
 * them now. Sending each at once instead would let a loop that prints swamp the main thread.
 */
export function flusherOf(stream: NodeJS.WriteStream): () => void {
  const send = stream?.constructor.name === 'WritableWorkerStdio' && stream._writev?.bind(stream);
  let stopWaiting: (() => void) | undefined;
  if (send) {
    stream._writev = (chunks, done) => {
      const taken = (): void => {
        if (stopWaiting !== taken) return;
        stopWaiting = undefined;
        done();
      };
      stopWaiting = taken;
      send(chunks, taken);
    };
  }
  return () => stopWaiting?.();
}
