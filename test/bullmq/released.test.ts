import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { AsyncAction, AsyncContext, InvocableAction1, remoteTasks } from 'invocables';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { ROOT, run } from '../support/programs.js';
import { callerIn, CONVERSATION, serverIn, SUBMISSIONS, tasks } from './support/programs.js';
import { describeOnRedis, eventually, upTo, valuesOf } from './support/rig.js';

/** The commit of release 0.1.0. */
const RELEASE = 'd0fabff';
const RELEASED = join(ROOT, 'node_modules', '.cache', `invocables-${RELEASE}`);
const hasHistory = spawnSync('git', ['cat-file', '-e', RELEASE], { cwd: ROOT }).status === 0;
const remote = remoteTasks();

/** Builds the release with its own script, once. */
async function buildRelease() {
  if (existsSync(RELEASED)) return;
  mkdirSync(dirname(RELEASED), { recursive: true });
  const cwd = mkdtempSync(`${RELEASED}-`);
  const sources = ['src', 'scripts', 'package.json', 'tsconfig.json'];
  await run('git', ['archive', '--output', join(cwd, 'source.tar'), RELEASE, ...sources]);
  await run('tar', ['-xf', 'source.tar'], { cwd });
  await run(process.execPath, ['scripts/build.js'], { cwd, timeout: 170_000 });
  renameSync(cwd, RELEASED);
}

describe('beside the released build', () => {
  if (!hasHistory) {
    return it('needs the git history', ({ skip }) => skip(`this checkout lacks commit ${RELEASE}`));
  }
  beforeAll(buildRelease);

  describeOnRedis('on one queue', (rig) => {
    it('a new server runs the jobs that a released caller left', async () => {
      const { options, serve, queued } = rig();
      const stdout = await callerIn(
        RELEASED,
        options,
        `console.log(import.meta.resolve('invocables/bullmq'));
        for (let n = 0; n < 20; n++) call('echo', [n, new Set([n])], { timeout: 600_000, onError() {} });
        await dispatcher.close();`,
      );
      expect(stdout).toContain(`invocables-${RELEASE}/dist/`);
      await queued(20);
      const echo = vi.fn();
      serve({ echo });
      const expected = upTo(20).map((n) => [[n, new Set([n])]]);
      await eventually(() => expect(echo.mock.calls).toEqual(expected));
    });

    it('a released caller works with a new server', async () => {
      const { options, serve, serverErrors } = rig();
      serve(tasks);
      expect(await callerIn(RELEASED, options, CONVERSATION.source)).toBe(CONVERSATION.output);
      expect(serverErrors).toEqual([]);
    });

    it('a new caller works with a released server', async () => {
      const { options, context } = rig();
      serverIn(RELEASED, options);
      expect(await callerIn(ROOT, options, CONVERSATION.source)).toBe(CONVERSATION.output);
      await AsyncAction.start({ main: new InvocableAction1(remote.echo, 1), context }).orThrow();
    });

    it('a released server runs submitted jobs, and stops a withdrawn one', async () => {
      const { options } = rig();
      serverIn(RELEASED, options);
      expect(await callerIn(ROOT, options, SUBMISSIONS.source)).toBe(SUBMISSIONS.output);
    });

    it('nothing stays of a submitted job that a released server ran', async () => {
      const { options, submit, start, dispatcher, admin, queue } = rig();
      serverIn(RELEASED, options);
      await start(remote.echo, [0]).orThrow();
      const headers = (_, next) => next({ headers: { tenant: 'a' } });
      const context = new AsyncContext({ interceptors: [headers] });
      await submit(remote.echo, [1], { id: 'a', retention: 1_500, context }).orThrow();
      expect(await dispatcher.attach(remote.echo, 'a').orThrow()).toBe(1);
      expect(await admin.keys(`*:${queue}:*job-*`)).not.toEqual([]);
      await eventually(async () => expect(await admin.keys(`*:${queue}:*job-*`)).toEqual([]));
    });

    it('a released server drops a job that was withdrawn from the middle of the queue', async () => {
      const { options, start, queued, admin, queue } = rig();
      const calls = upTo(2_003).map((n) => start(remote.echo, [n], { onError() {} }));
      const job = `bull:${queue}:${(await queued(2_003))[1_001]}`;
      calls[1_001].cancel();
      await eventually(async () => expect(await admin.hget(job, 'data')).toBe('{}'));
      const kept = [calls[0], calls[2_002]];
      for (const call of calls.slice(1, 1_001)) call.cancel();
      await queued(1_003);
      serverIn(RELEASED, { ...options, concurrency: 50 });
      expect(await valuesOf(kept)).toEqual([0, 2_002]);
      expect(await admin.exists(job)).toBe(0);
    });
  });
});
