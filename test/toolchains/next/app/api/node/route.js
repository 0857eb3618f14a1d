import { phasesOn } from '../../calls.js';

export const GET = async () => Response.json(await phasesOn('microtask', 'macrotask', 'worker'));
