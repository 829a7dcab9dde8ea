-- Every operation of the Redis store. Each answers {status, time in ms, {record or marks}}.
--
-- KEYS: the scope's format, its marks in order, its marks by expiry, and any record.
-- ARGV: our format, the operation, and its arguments.
local format, marks, expiry, record = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local operation = ARGV[2]
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local stored = redis.call('GET', format)
if stored and (tonumber(stored) or math.huge) > tonumber(ARGV[1]) then
  return { 'newer', now, { stored } }
end

local function unmark(list, first, last)
  for at = first, last do
    redis.call('ZREM', marks, list[at])
    redis.call('ZREM', expiry, list[at])
  end
end

if operation == 'marks' then
  return { 'ok', now, redis.call('ZRANGEBYLEX', marks, '(' .. ARGV[3], '(' .. ARGV[4], 'LIMIT', 0, ARGV[5]) }
elseif operation == 'unmark' then
  unmark(ARGV, 3, #ARGV)
  return { 'ok', now, {} }
end

local data = redis.call('GET', record)
if operation == 'read' or (data and redis.sha1hex(data) or '') ~= ARGV[3] then
  return { 'read', now, { data or nil } }
end

-- A write: the SHA-1 of what was read, the new data, its expiry, the number of old marks, the old marks
-- and the new ones. The record goes first: a server that is out of memory refuses only a script's first write.
local expires_at, last_old = ARGV[5], 6 + tonumber(ARGV[6])
if ARGV[4] == '' then
  redis.call('DEL', record)
else
  redis.call('SET', record, ARGV[4], 'PXAT', expires_at)
  if not stored or now + redis.call('PTTL', format) < tonumber(expires_at) then
    redis.call('SET', format, ARGV[1], 'PXAT', expires_at)
  end
end
if #ARGV > 6 then
  local expired = redis.call('ZRANGEBYSCORE', expiry, 0, now, 'LIMIT', 0, 16)
  unmark(expired, 1, #expired)
  unmark(ARGV, 7, last_old)
  for at = last_old + 1, #ARGV do
    redis.call('ZADD', marks, 0, ARGV[at])
    redis.call('ZADD', expiry, expires_at, ARGV[at])
  end
  local latest = redis.call('ZRANGE', expiry, -1, -1, 'WITHSCORES')[2]
  if latest then
    redis.call('PEXPIREAT', marks, latest)
    redis.call('PEXPIREAT', expiry, latest)
  end
end
return { 'ok', now, {} }
