import type { Hooks } from 'invocables';

/** Hooks that remember every call, and print them as a table. They are all that the history uses. */
export function createHistory() {
  const rows = [['call', 'dispatcher', 'outcome', 'duration', '']];

  const hooks: Hooks = {
    onFinally(call, result) {
      const why = result.isErr() ? ((result.error as Partial<Error>).message ?? '') : '';
      rows.push([call.name, call.dispatcher, call.status, `${call.durationMs.toFixed(1)} ms`, why]);
    },
  };

  function print() {
    const width = (column: number) => Math.max(...rows.map((row) => row[column]!.length));
    for (const row of rows) {
      const cells = row.map((cell, i) =>
        i === 3 ? cell.padStart(width(i)) : cell.padEnd(width(i)),
      );
      console.log(`  ${cells.join('  ')}`.trimEnd());
    }
  }

  return { hooks, print };
}
