import { delayed } from './delayed.js';
import { describeStreams } from './stream-contract.js';
import { sources, sourceTasks } from './stream-tasks.js';

describeStreams('the microtask dispatcher', sources, () => 'microtask');
describeStreams('the macrotask dispatcher', sourceTasks, () => 'macrotask');
describeStreams("a user's dispatcher", sources, () => delayed);
