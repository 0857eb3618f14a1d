import { JOB_SCRIPTS } from './job-scripts.js';

/**
 * An id is taken while it has a job or a reply. Its submission is a field of the job, and then a key
 * that expires with the reply. That key is there from the start, with the expiry of a job that ends
 * as soon as it is due, because a server of release 0.1.0 does not write it.
 *
 * `look` gives `'waiting'` for any unfinished job.
 */
const LOOK = `
  local ENDINGS = { ok = 'succeeded', dropped = 'cancelled' }
  local function look(job, reply)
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
  ${LOOK}
  local status, submission = look(new.job, new.reply)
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

/** The Lua scripts for submitted jobs. Each can safely run twice. */
export const SUBMISSION_SCRIPTS = {
  // KEYS: delayed, then each job and its reply. ARGV: each job's id.
  findSubmitted: `${LOOK}
    local time = redis.call('TIME')
    local now = time[1] * 1000 + time[2] / 1000
    local found = {}
    for i, id in ipairs(ARGV) do
      local job = KEYS[2 * i]
      local status, submission = look(job, KEYS[2 * i + 1])
      if status == 'waiting' then
        -- BullMQ's score is the time at which the job is due, times 4,096.
        if redis.call('EXISTS', job .. ':lock') == 1 then status = 'running'
        elseif (redis.call('ZSCORE', KEYS[1], id) or 0) / 4096 > now then status = 'delayed' end
      end
      found[i] = { status, submission }
    end
    return found`,

  // KEYS: as for withdrawJobs, with one job. ARGV: the start of BullMQ's keys, the reply, the
  // servers' channel, the job's id and its channel.
  withdrawSubmitted: `${LOOK}
    local function withdraw(ARGV) ${JOB_SCRIPTS.withdrawJobs}
    end
    local reply, text, id = KEYS[5], ARGV[2], ARGV[4]
    local status, submission = look(KEYS[4], reply)
    if status ~= 'waiting' then
      return { redis.call('GETRANGE', reply, 0, #text) == text and 1 or 0, 0 }
    end
    local retention = submission:match('^%S+ %S+ (%d+)')
    local more = withdraw({ ARGV[1], retention, text, ARGV[3], id, 'cancel' })
    redis.call('SET', reply .. ':submission', submission, 'PX', retention)
    redis.call('PUBLISH', ARGV[5], id .. ' ' .. text)
    return { 1, more * retention }`,
};
