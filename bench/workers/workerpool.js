import workerpool from 'workerpool';
import { increment } from './tasks.js';

workerpool.worker({ increment });
