import { useLayoutEffect, useState, type ComponentProps } from 'react';

type SliderProps = ComponentProps<'input'> & { label: string; unit: string; initial: string };

/** Its value travels to the service as a cookie, which is set before any load starts. */
function Slider({ label, unit, initial, ...input }: SliderProps) {
  const [value, setValue] = useState(initial);
  const cookie = `${input.id}=${value}; path=/api; samesite=strict`;
  useLayoutEffect(() => void (document.cookie = cookie), [cookie]);
  return (
    <label className="slider">
      {label} <span aria-hidden>{value + unit}</span>
      <input
        {...input}
        type="range"
        value={value}
        aria-valuetext={value + unit}
        onChange={(event) => setValue(event.target.value)}
      />
    </label>
  );
}

export const Conditions = () => (
  <section aria-label="The service">
    <h2>The service</h2>
    <Slider id="latency" label="Latency" unit=" ms" max="3000" step="100" initial="300" />
    <Slider id="failures" label="Failure rate" unit="%" max="100" step="10" initial="0" />
    <p className="muted">
      An attempt times out after 2 s and is retried twice. Select quickly, and the latest wins.
    </p>
  </section>
);
