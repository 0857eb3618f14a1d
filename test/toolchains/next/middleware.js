import { phasesOn } from './app/calls.js';

export const config = { matcher: '/edge' };

/** Middleware runs in the edge runtime. */
export async function middleware() {
  const seen = await phasesOn('microtask', 'macrotask');
  return Response.json({ runtime: globalThis.EdgeRuntime, ...seen });
}
