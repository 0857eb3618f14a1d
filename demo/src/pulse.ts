import { byId } from './dom.js';

/**
 * Moves a dot from script, since a CSS animation would go on while the page is blocked. Returns a
 * function that begins to watch for the longest frame, and returns another that shows it.
 */
export function showPulse(): () => () => void {
  const calm = matchMedia('(prefers-reduced-motion: reduce)');
  let watching = false;
  let last = 0;
  let longest = 0;

  function note(): void {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  }

  requestAnimationFrame(function move(time) {
    note();
    if (watching || !calm.matches) byId('ball').style.left = `${50 + 50 * Math.sin(time / 400)}%`;
    requestAnimationFrame(move);
  });

  return () => {
    [watching, last, longest] = [true, performance.now(), 0];
    return () => {
      note();
      watching = false;
      byId('frame').textContent = `Longest frame: ${Math.round(longest)} ms`;
    };
  };
}
