import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT } from './programs.js';

/** The text of some pages of the manual, such as `threads.md`. */
export function readPages(...pages) {
  return pages.map((page) => readFileSync(join(ROOT, 'docs', page), 'utf8')).join('');
}

/** The samples in `text` whose first line is a comment with the path of their file. */
export function samplesWithPaths(text) {
  const blocks = [...text.matchAll(/```(\w+)\n((?:\/\/|<!--) (\S+).*?)```/gs)];
  return blocks.map(([, language, code, path]) => ({ language, code, path }));
}

/** The text under a heading of a page of the manual, with its subsections. */
export function sectionOf(page, heading) {
  const [, marks, rest] = RegExp(`^(#+) ${heading}\n(.*)`, 'ms').exec(readPages(page));
  return rest.split(RegExp(`^#{1,${marks.length}} `, 'm'))[0];
}

/** Matches the lines that a sample's `// →` comments say it prints. A `…` stands for any text. */
export function printedLines(code) {
  return [...code.matchAll(/\/\/ → (.*)/g)].map(([, line]) => {
    const pattern = line.replace(/[^\w\s…]/g, '\\$&').replaceAll('…', '.*');
    return expect.stringMatching(RegExp(`^${pattern}$`));
  });
}
