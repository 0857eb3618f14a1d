// An item of streamCall, in process and from a thread, and the heap over a million items.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { medianTime, micros, nanos, nanosPerCall, times } from '../timing.js';

const MILLION = 1_000_000;
const timeout = 10_000;

async function* numbers(count) {
  for (let i = 0; i < count; i++) yield i;
}

/** Nanoseconds for each item of the stream that `open` gives. */
async function perItem(open, count) {
  const ms = await medianTime(async () => {
    let last;
    for await (const item of open(count)) last = item;
    assert.equal(last, count - 1);
  });
  return (ms * 1e6) / count;
}

/** How many bytes the heap gains from the 100,000th item to the millionth. */
async function heapGrowth(open) {
  const sizes = [];
  for await (const item of open(MILLION)) {
    if (item !== MILLION / 10 && item !== MILLION - 1) continue;
    globalThis.gc();
    sizes.push(process.memoryUsage().heapUsed);
  }
  return sizes[1] - sizes[0];
}

async function ours(dispatcher, count) {
  const { AsyncContext, streamCall } = await import('invocables');
  const context = new AsyncContext({ dispatcher });
  const open = (length) => streamCall(numbers, [length], { context, timeout });
  return { item: await perItem(open, count), growth: await heapGrowth(open) };
}

async function effect(limit) {
  const { Stream } = await import('effect');
  const open = (count) =>
    Stream.toAsyncIterable(
      limit(
        Stream,
        Stream.fromAsyncIterable(numbers(count), (error) => error),
      ),
    );
  return perItem(open, 20_000);
}

export const contestants = {
  async generator() {
    async function* passOn(items) {
      for await (const item of items) yield item;
    }
    return perItem((count) => passOn(numbers(count)), 200_000);
  },
  inProcess: () => ours('microtask', 200_000),
  effect: () => effect((_, stream) => stream),
  effectWithLimit: () => effect((Stream, stream) => Stream.timeout(stream, timeout)),
  onThread: () => ours('worker', 50_000),

  async poolRoundTrip() {
    const { AsyncContext, AsyncFunction, InvocableFunction1 } = await import('invocables');
    const context = new AsyncContext({ dispatcher: 'worker' });
    const echo = (n) => n;
    const call = (n) =>
      AsyncFunction.start({ main: new InvocableFunction1(echo, n), context, timeout });
    return nanosPerCall(call, 5_000);
  },

  async bareRoundTrip() {
    const worker = new Worker(new URL('../workers/bare-echo.js', import.meta.url));
    return nanosPerCall((n) => (worker.postMessage(n), once(worker, 'message')), 2_000);
  },
};

export function report(figures) {
  const { generator, inProcess, onThread } = figures;
  const cost = inProcess.item / generator;
  const beside = (label, roundTrip) => [
    label,
    `${micros(roundTrip / 1000)}: the stream is ${times(roundTrip / onThread.item)} as fast`,
    'at least 3×',
    roundTrip / onThread.item >= 3,
  ];
  const heap = (label, { growth }) => [
    label,
    `${Math.round(growth / 1000)} kB`,
    'at most 500 kB',
    growth <= 500_000,
  ];
  return [
    ['an item of a generator that passes items on', nanos(generator)],
    [
      'of streamCall, with a timeout',
      `${nanos(inProcess.item)}, ${times(cost)} that`,
      'at most 2×',
      cost <= 2,
    ],
    ["of Effect's Stream", nanos(figures.effect)],
    ["of Effect's Stream, with a timeout", nanos(figures.effectWithLimit)],
    ['an item of streamCall from a thread', micros(onThread.item / 1000)],
    beside('a round trip to a bare Worker', figures.bareRoundTrip),
    beside('a round trip on the pool, with a timeout', figures.poolRoundTrip),
    heap("the heap's growth up to a million items, in process", inProcess),
    heap('and from a thread', onThread),
  ];
}
