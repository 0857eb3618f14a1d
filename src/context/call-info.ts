export type { CallInfo } from '../job/call-info.js';
