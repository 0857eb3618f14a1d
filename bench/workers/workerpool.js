import workerpool from 'workerpool';
import { describe, increment } from './tasks.js';

workerpool.worker({ describe, increment });
