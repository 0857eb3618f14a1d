/** Longer replies are announced, not published: Redis drops a subscriber that falls far behind. */
const MAX_PUBLISHED = 65_536;

/** About how many events BullMQ's stream keeps, as it does by default. */
const MAX_EVENTS = 10_000;

/** How far from either end of the queue a withdrawn job is looked for. */
const MAX_SEARCH = 1_000;

/**
 * Our Lua scripts that read or change BullMQ's keys. `defineScripts` has the rules that they
 * follow.
 */
export const JOB_SCRIPTS = {
  // Stores each job's reply, deletes the job, and tells its caller.
  //
  // KEYS: events, active, stalled, then each job and its reply.
  // ARGV: whether a full Redis may refuse this, the longest retention, then for each job its id,
  // token, reply, retention and channel, and if it was submitted, when that was.
  // Gives 0 for each failure that no caller listens for, and more than 0 for every other reply.
  //
  // A job that has meanwhile gone back to the queue, or to another server, is not deleted here. The
  // server that takes it finds the reply.
  //
  // A submitted job's id is free again after its retention. A late reply must not take that id once
  // more for a job that was withdrawn, and must not answer a later job with the same id.
  answerJobs: `
    local events, active, stalled = KEYS[1], KEYS[2], KEYS[3]
    if ARGV[1] == 'false' then redis.call('PEXPIRE', events, ARGV[2]) end
    local messages, listeners = {}, {}
    for i = 1, (#KEYS - 3) / 2 do
      local job, reply = KEYS[2 * i + 2], KEYS[2 * i + 3]
      local id, token, text, retention, channel, addedAt = unpack(ARGV, 6 * i - 3, 6 * i + 2)
      local timestamp, cancelled, submission = unpack(addedAt == '' and {}
        or redis.call('HMGET', job, 'timestamp', 'cancelled', 'submission'))
      local same = not timestamp or timestamp == addedAt
      local stored = same and not cancelled and redis.call('EXISTS', reply) == 0
        and redis.call('SET', reply, text, 'PX', retention)
      if stored and submission then
        redis.call('SET', reply .. ':submission', submission, 'PX', retention)
      end
      messages[i] = { channel, id .. ' ' .. (stored and #text <= ${MAX_PUBLISHED} and text or '') }
      -- PUBLISH would also count whoever watches all channels by a pattern.
      listeners[i] = text:find('^[^,]*,"kind":"ok"') and 1
        or redis.pcall('PUBSUB', 'NUMSUB', channel)[2] or 0
      if same and (redis.call('GET', job .. ':lock') or token) == token
        and redis.call('LREM', active, -1, id) == 1 then
        redis.call('DEL', job, job .. ':lock')
        redis.call('SREM', stalled, id)
        redis.call('XADD', events, 'MAXLEN', '~', ${MAX_EVENTS}, '*',
          'event', 'completed', 'jobId', id, 'returnvalue', 'null', 'prev', 'active')
      end
    end
    -- BullMQ trims its stream of events only by length, and never deletes it.
    redis.call('PEXPIRE', events, ARGV[2])
    for _, message in ipairs(messages) do redis.call('PUBLISH', unpack(message)) end
    return listeners`,

  // Cancels jobs, wherever they are.
  //
  // KEYS: wait, delayed, events, then each job and its reply.
  // ARGV: the prefix of BullMQ's keys, retention, reply, channel, then each job's id and reason.
  // Gives 1 if cancelled jobs are left at an end of the queue, and then it should be run again.
  //
  // A job that stays gets the field `cancelled`, and the stored reply stops one that Redis has not
  // yet received. BullMQ's own removal searches the whole list, which is quadratic for many jobs.
  // So here a job that is far from both ends only loses its data, and is deleted when it comes to
  // an end.
  withdrawJobs: `
    local wait, delayed, events, prefix = KEYS[1], KEYS[2], KEYS[3], ARGV[1]
    redis.call('PEXPIRE', events, ARGV[2])

    local function delete(id, from)
      redis.call('DEL', prefix .. id)
      redis.call('XADD', events, 'MAXLEN', '~', ${MAX_EVENTS}, '*',
        'event', 'removed', 'jobId', id, 'prev', from)
    end

    -- Redis 5 has no LPOS. Its error counts as true, and LREM then searches the whole list.
    local function unlist(id, side)
      return redis.pcall('LPOS', wait, id, 'RANK', side, 'MAXLEN', ${MAX_SEARCH})
        and redis.call('LREM', wait, side, id) == 1
    end

    for i = 4, #KEYS, 2 do
      local job, id, reason = KEYS[i], ARGV[i + 1], ARGV[i + 2]
      redis.call('SET', KEYS[i + 1], ARGV[3], 'PX', ARGV[2], 'NX')
      if redis.call('EXISTS', job) == 1 then
        if redis.call('EXISTS', job .. ':lock') == 1 then redis.call('HSET', job, 'cancelled', reason)
        elseif unlist(id, -1) or unlist(id, 1) then delete(id, 'wait')
        elseif redis.call('ZREM', delayed, id) == 1 then delete(id, 'delayed')
        else redis.call('HSET', job, 'cancelled', reason, 'data', '{}') end
      end
    end

    local more = 0
    for index, pop in pairs({ [-1] = 'RPOP', [0] = 'LPOP' }) do
      for count = 1, ${MAX_SEARCH} do
        local id = redis.call('LINDEX', wait, index)
        if not id or redis.call('HGET', prefix .. id, 'data') ~= '{}'
          or redis.call('HEXISTS', prefix .. id, 'cancelled') == 0 then break end
        delete(redis.call(pop, wait), 'wait')
        if count == ${MAX_SEARCH} then more = 1 end
      end
    end

    redis.call('PEXPIRE', events, ARGV[2])
    for i = 5, #ARGV, 2 do redis.call('PUBLISH', ARGV[4], ARGV[i] .. ' ' .. ARGV[i + 1]) end
    return more`,

  // Gives Redis's clock, and then the state of each job.
  //
  // KEYS: each job's reply, and the job.
  inspectJobs: `
    local found = redis.call('TIME')
    for i = 1, #KEYS, 2 do
      found[#found + 1] = redis.call('HGET', KEYS[i + 1], 'cancelled')
        or (redis.call('EXISTS', KEYS[i]) == 1 and 'replied')
        or (redis.call('EXISTS', KEYS[i + 1]) == 1 and 'queued')
        or 'gone'
    end
    return found`,

  // Gives the id and the token of each active job that one server has the lock of.
  //
  // KEYS: active.
  // ARGV: the prefix of BullMQ's keys, and that of the server's tokens.
  findLocks: `
    local found = {}
    for _, id in ipairs(redis.call('LRANGE', KEYS[1], 0, -1)) do
      local token = redis.call('GET', ARGV[1] .. id .. ':lock')
      if token and token:sub(1, #ARGV[2]) == ARGV[2] then found[#found + 1] = { id, token } end
    end
    return found`,
};
