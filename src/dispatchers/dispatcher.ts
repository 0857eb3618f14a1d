export type { Dispatcher, Job } from '../job/dispatcher.js';
