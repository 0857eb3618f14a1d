import { byId } from './dom.js';

/** The two sliders. Their values travel to the service as cookies. */
export function showConditions(): void {
  for (const [name, unit] of Object.entries({ latency: ' ms', failures: '%' })) {
    const slider = byId<HTMLInputElement>(name);
    const apply = () => {
      document.cookie = `${name}=${slider.value}; path=/api; samesite=strict`;
      byId(`${name}-value`).textContent = slider.ariaValueText = slider.value + unit;
    };
    slider.addEventListener('input', apply);
    apply();
  }
}
