// `npm run size`: fails if the core or the React hooks have grown past their ceiling.
import { CEILING, HOOKS_CEILING, contestants } from '../bench/suites/size.js';

const core = await contestants.core();
console.log(`The core with neverthrow is ${core} bytes, minified and gzipped, of ${CEILING}.`);
const hooks = await contestants.hooks();
console.log(`The React hooks add ${hooks} bytes to that, of ${HOOKS_CEILING}.`);
if (core > CEILING || hooks > HOOKS_CEILING) {
  console.error('That is over the ceiling.');
  process.exitCode = 1;
}
