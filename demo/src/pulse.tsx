import { useLayoutEffect, useRef, useState } from 'react';

const calm = matchMedia('(prefers-reduced-motion: reduce)');

/** Moves a dot from script, since a CSS animation would go on while the page is blocked. */
export function Pulse({ watching }: { watching: boolean }) {
  const ball = useRef<HTMLElement>(null);
  const [label, setLabel] = useState('The dot stops when the page is blocked.');

  useLayoutEffect(() => {
    let [last, longest] = [performance.now(), 0];
    const longestSoFar = () => Math.round(Math.max(longest, performance.now() - last));
    let frame = requestAnimationFrame(function move(time) {
      [longest, last] = [longestSoFar(), performance.now()];
      if (watching || !calm.matches)
        ball.current!.style.left = `${50 + 50 * Math.sin(time / 400)}%`;
      frame = requestAnimationFrame(move);
    });
    return () => {
      cancelAnimationFrame(frame);
      if (watching) setLabel(`Longest frame: ${longestSoFar()} ms`);
    };
  }, [watching]);

  return (
    <p id="frame" className="muted">
      <span className="track" aria-hidden>
        <i ref={ball} />
      </span>
      {label}
    </p>
  );
}
