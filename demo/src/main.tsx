import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { Conditions } from './conditions.js';
import { Customers } from './customers.js';
import { Primes } from './primes.js';

createRoot(document.getElementById('app')!).render(
  <StrictMode>
    <Customers />
    <Conditions />
    <Primes />
  </StrictMode>,
);
