// What a thread runs when its pool has no `worker` option. The build bundles this file into the
// string in inline-script.js, so that the pool needs no file of its own in a bundled app.
import { serveTasks } from './serve-tasks.js';

serveTasks({});
