// A server that notes each run in a file, where the note outlives a SIGKILL.
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveQueue } from 'invocables/bullmq';

const { log, ...options } = JSON.parse(process.argv[2]);

async function work(n, padding) {
  await sleep(n % 7);
  appendFileSync(log, `${n}\n`);
  return [n, 'x'.repeat(padding)];
}

serveQueue({ work }, { ...options, onError() {} });
process.on('disconnect', () => process.exit());
