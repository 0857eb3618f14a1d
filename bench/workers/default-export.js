// For piscina and tinypool.
export { increment as default } from './tasks.js';
