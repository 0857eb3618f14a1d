// `npm run size`: fails if the core has grown past its ceiling.
import { contestants, report } from '../bench/suites/size.js';

// The core is over its target (docs/performance.md says why). This keeps it from growing further.
const CEILING = 10_800;

const core = await contestants.core();
const [[measure, figure, target, met]] = report({ core, neverthrow: 0 });
console.log(`${measure}: ${figure}. The target is ${target}: ${met ? 'met' : 'NOT met'}.`);
if (core > CEILING) {
  console.error(`That is over the ceiling of ${CEILING} bytes.`);
  process.exitCode = 1;
}
