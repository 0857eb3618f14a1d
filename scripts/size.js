// `npm run size`: fails if the core has grown past its ceiling.
import { CEILING, contestants } from '../bench/suites/size.js';

const core = await contestants.core();
console.log(`The core with neverthrow is ${core} bytes, minified and gzipped, of ${CEILING}.`);
if (core > CEILING) {
  console.error('That is over the ceiling.');
  process.exitCode = 1;
}
