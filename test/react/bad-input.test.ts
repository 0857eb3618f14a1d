import { expect, it } from 'vitest';
import { describeOnReact } from './kit.js';

describeOnReact('a hook that is given bad input', ({ useCall, useLoad, h, renderToString }) => {
  const fn = () => {};
  it.each([
    [() => useCall(undefined), "useCall's first argument must be a function, but got undefined"],
    [() => useLoad(Promise.resolve(), []), "useLoad's first argument must be a function"],
    [() => useLoad(fn, 7), "useLoad's arguments must be an array or null"],
    [() => useLoad(fn), "useLoad's arguments must be an array or null, but got undefined"],
    [() => useLoad(fn, false), "useLoad's arguments must be an array or null"],
    [() => useCall(fn, { retries: 2 }), 'Unknown useCall option "retries"'],
    [() => useCall(fn, { output: {} }), 'Unknown useCall option "output"'],
    [
      () => useLoad(fn, null, { cancelOnUnmount: true }),
      'Unknown useLoad option "cancelOnUnmount"',
    ],
    [() => useCall(fn, { cancelOnUnmount: 'yes' }), 'cancelOnUnmount must be a boolean'],
    [() => useCall(fn, { onSuccess: 'close' }), 'onSuccess must be a function'],
    [() => useCall(fn, { overlap: 'first' }), 'Unknown overlap "first"'],
    [() => useCall(fn, fn), 'The options of useCall must be an object'],
  ])('throws in its first render: %s', (use, message) => {
    const render = () => renderToString(h(() => (use(), null)));
    expect(render).toThrow(TypeError);
    expect(render).toThrow(message);
  });
});
