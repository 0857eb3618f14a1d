import { JOB_SCRIPTS } from './job-scripts.js';

/**
 * Defines `stateOf`, which gives a submitted job's status and fingerprint. The status is
 * `'waiting'` for any unfinished job.
 *
 * An id is taken while it has a job or a reply. The fingerprint is the job's field `submission`,
 * and after the job's end a key that expires with the reply. A server of release 0.1.0 does not
 * write that key. So it is written at the submission too, with the expiry of a job that ends as
 * soon as it is due.
 */
const STATE_OF = `
  local ENDINGS = { ok = 'succeeded', dropped = 'cancelled' }
  local function stateOf(job, reply)
    local submission, cancelled = unpack(redis.call('HMGET', job, 'submission', 'cancelled'))
    local head = redis.call('GETRANGE', reply, 0, 63)
    if head ~= '' then
      return ENDINGS[head:match('"kind":"(%a+)"')] or 'failed',
        submission or redis.call('GET', reply .. ':submission')
    end
    if submission and not cancelled then return 'waiting', submission end
    return 'unknown', false
  end`;

/**
 * Puts a check around one of BullMQ's scripts that add a job, so that both are one step. It applies
 * to a job with the option `submit`, and gives `'created'`, `'joined'` or `'conflict'`.
 */
export const unlessTaken = (lua: string): string => `
  local function add(ARGV) ${lua}
  end
  local options = cmsgpack.unpack(ARGV[3])
  local new = options.submit
  if not new then return add(ARGV) end
  ${STATE_OF}
  local status, submission = stateOf(new.job, new.reply)
  if submission == new.submission then return 'created' end
  if submission and submission:match('^%S+ %S+') ~= new.submission:match('^%S+ %S+') then
    return 'conflict'
  end
  if status ~= 'unknown' then return 'joined' end

  -- What is left of a withdrawn job can outlast its retention.
  if redis.call('EXISTS', new.job) == 1 then
    redis.call('LREM', new.wait, 0, options.jobId)
    redis.call('LREM', new.active, 0, options.jobId)
    redis.call('ZREM', new.delayed, options.jobId)
    redis.call('DEL', new.job, new.job .. ':lock')
  end
  options.submit = nil
  local added = add({ ARGV[1], ARGV[2], cmsgpack.pack(options), unpack(ARGV, 4) })
  if added ~= options.jobId then return added end
  redis.call('HSET', new.job, 'submission', new.submission)
  redis.call('SET', new.reply .. ':submission', new.submission, 'PX', new.lifetime)
  return 'created'`;

/** Our Lua scripts for submitted jobs. */
export const SUBMISSION_SCRIPTS = {
  // Gives each job's status and fingerprint.
  //
  // KEYS: delayed, then each job and its reply.
  // ARGV: each job's id.
  findSubmitted: `${STATE_OF}
    local time = redis.call('TIME')
    local now = time[1] * 1000 + time[2] / 1000
    local found = {}
    for i, id in ipairs(ARGV) do
      local job = KEYS[2 * i]
      local status, submission = stateOf(job, KEYS[2 * i + 1])
      if status == 'waiting' then
        -- BullMQ's score is the time at which the job is due, times 4,096.
        if redis.call('EXISTS', job .. ':lock') == 1 then status = 'running'
        elseif (redis.call('ZSCORE', KEYS[1], id) or 0) / 4096 > now then status = 'delayed' end
      end
      found[i] = { status, submission }
    end
    return found`,

  // Cancels a submitted job.
  //
  // KEYS: as for withdrawJobs, with one job.
  // ARGV: the prefix of BullMQ's keys, the reply, the servers' channel, the job's id and its
  // channel.
  // Gives 1 if this withdrawal has ended the job, and then the job's retention if withdrawJobs
  // should be run again, or else 0.
  withdrawSubmitted: `${STATE_OF}
    local function withdraw(ARGV) ${JOB_SCRIPTS.withdrawJobs}
    end
    local reply, text, id = KEYS[5], ARGV[2], ARGV[4]
    local status, submission = stateOf(KEYS[4], reply)
    if status ~= 'waiting' then
      return { redis.call('GETRANGE', reply, 0, #text) == text and 1 or 0, 0 }
    end
    local retention = submission:match('^%S+ %S+ (%d+)')
    local more = withdraw({ ARGV[1], retention, text, ARGV[3], id, 'cancel' })
    redis.call('SET', reply .. ':submission', submission, 'PX', retention)
    redis.call('PUBLISH', ARGV[5], id .. ' ' .. text)
    return { 1, more * retention }`,
};
