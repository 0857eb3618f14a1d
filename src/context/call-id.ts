export { newCallId } from '../job/call-id.js';
