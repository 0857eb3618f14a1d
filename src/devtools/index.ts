/**
 * A time line of a context's calls, for any web page.
 *
 * @module invocables/devtools
 */
export { timeline } from './timeline.js';
