// How a Node stream is closed. Maps and streams both go through this.
import { Readable } from 'node:stream';
import { AsyncFunction, mapCalls, streamCall } from 'invocables';
import { expect, it } from 'vitest';
import { catchConsole } from '../support/console.js';
import { readAll } from '../support/streams.js';

const failsToClose = () =>
  new Readable({
    objectMode: true,
    read() {
      this.push(1);
    },
    destroy: (_, done) => setTimeout(done, 5, new Error('stuck')),
  });

it('a stream reports a Node stream that fails to close, before its loop ends', async () => {
  const logged = catchConsole();
  await readAll(streamCall(failsToClose, []), () => 'break');
  expect(logged()).toEqual([expect.stringMatching(/closing its source threw.*stuck/)]);
});

it('a map reports one too', async () => {
  const logged = catchConsole();
  const fail = () => AsyncFunction.start(() => Promise.reject(new Error('item')));
  await mapCalls(failsToClose(), fail, { concurrency: 1 });
  await expect.poll(logged).toEqual([expect.stringMatching(/closing its items threw.*stuck/)]);
});
