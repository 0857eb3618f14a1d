import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT } from './programs.js';

/** The text under a heading of a page of the manual, with its subsections. */
export function sectionOf(page, heading) {
  const text = readFileSync(join(ROOT, 'docs', page), 'utf8');
  const [, marks, rest] = RegExp(`^(#+) ${heading}\n(.*)`, 'ms').exec(text);
  return rest.split(RegExp(`^#{1,${marks.length}} `, 'm'))[0];
}

/** Matches the lines that a sample's `// →` comments say it prints. A `…` stands for any text. */
export function printedLines(code) {
  return [...code.matchAll(/\/\/ → (.*)/g)].map(([, line]) => {
    const pattern = line.replace(/[^\w\s…]/g, '\\$&').replaceAll('…', '.*');
    return expect.stringMatching(RegExp(`^${pattern}$`));
  });
}
