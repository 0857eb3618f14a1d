'use client';

import { useCall, useLoad } from 'invocables/react';

const double = (n) => 2 * n;

export default function Hooks() {
  const load = useLoad(double, [21]);
  const call = useCall(double);
  return (
    <main>
      <p>{load.value ?? load.status}</p>
      <button onClick={() => call.run(load.value)}>{call.value ?? call.status}</button>
    </main>
  );
}
