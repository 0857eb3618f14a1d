// For piscina and tinypool.
export { describe, increment as default } from './tasks.js';
