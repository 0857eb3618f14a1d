import { defineTasks } from 'invocables';
import { serveTasks } from 'invocables/worker';

serveTasks(defineTasks({ add: (a, b) => a + b }));
