// Gives the core's internal members short names in dist/. A user's minifier cannot know that they
// are internal, so without this step each would be spelt out in every bundle.
import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/**
 * A property with one of these names is renamed everywhere in dist/. So list a name only if no
 * public, stored or foreign object has it, and if no code writes it as a string.
 */
export const INTERNAL_NAMES = `
  abortReason abortReasons accept acquire addMain adopt afterRun answerListeners attemptOf
  beforeAttempt beforeHandlers beforeHandlersListeners beforeSuccess caller callOf cannotRepeat
  checksValue childrenFinished clearReports createScope delivered dependents endBy endsAt
  fireBeforeHandlers firstAttempt follow gate handled handlersHeldUntil handlersReached hasBegun
  hasValue heldSince holdBack holdHandlers inOwnStore interception internal isDirect
  isExclusive isFinal isReload keepRetryError keepsNoValue keepsResults lazySignal letThrough mainRequest
  markHandled markStale mayLend mayRetry mutex newAttempt newest notifyAttempt notifyRetry oldest
  onAllFailed onFinish onOutcome onReport onRun onSettled onValue owner ownerOf ownLimit plan
  preventRetry previous refuses retryArgs setOwner settings settingsOf settle shareIdentity showArgs
  signals skipDefaults skipLimit slot slots soon startsAtOnce streamWasRead supersedePending taken
  takeOutcome takeValue thrownValue view whenEnded
`
  .trim()
  .split(/\s+/);

const LETTERS = 'etnrisoaluchdpfmgvbywxkjqzETNRISOALUCHDPFMGVBYWXKJQZ';

function shortName(index) {
  return '_'.repeat(Math.floor(index / LETTERS.length)) + LETTERS[index % LETTERS.length];
}

export async function shortenNames() {
  const dist = fileURLToPath(new URL('../dist', import.meta.url));
  const names = INTERNAL_NAMES.join('|');
  // Other files stay as tsc wrote them. In watch mode, so do those that were done before.
  const mentionsOne = (path) =>
    new RegExp(`\\b(${names})\\b`).test(readFileSync(join(dist, path), 'utf8'));
  const modules = readdirSync(dist, { recursive: true })
    .filter((path) => path.endsWith('.js') && !path.startsWith(`cjs${sep}`))
    .filter(mentionsOne);
  await build({
    absWorkingDir: dist,
    entryPoints: modules.map((path) => `./${path}`),
    outdir: '.',
    outbase: '.',
    allowOverwrite: true,
    tsconfigRaw: {},
    // esbuild follows the maps that tsc wrote, so these lead to the TypeScript source too.
    sourcemap: true,
    mangleProps: new RegExp(`^(${names})$`),
    mangleCache: Object.fromEntries(INTERNAL_NAMES.map((name, index) => [name, shortName(index)])),
  });
}
