'use client';

import { useState } from 'react';
import { phasesOn } from '../calls.js';

export default function Client() {
  const [seen, setSeen] = useState();
  const call = async () => setSeen(await phasesOn('microtask', 'macrotask', 'worker'));
  return (
    <main>
      <button onClick={call}>Call</button>
      {seen && <output>{JSON.stringify(seen)}</output>}
    </main>
  );
}
