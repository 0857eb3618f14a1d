'use client';

import { useState } from 'react';
import { returnResult } from '../mistakes/actions.js';
import { rename } from './actions.js';

export default function Action() {
  const [seen, setSeen] = useState();
  const call = async () =>
    setSeen({
      success: await rename('tea'),
      failure: await rename(''),
      bare: await returnResult(),
    });
  return (
    <main>
      <button onClick={call}>Call</button>
      {seen && <output>{JSON.stringify(seen)}</output>}
    </main>
  );
}
