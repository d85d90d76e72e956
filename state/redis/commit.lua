-- KEYS: the partition's lease, then one hash for each table that is written.
-- ARGV: epoch, token and number, then a triple for each write: the index of its
-- table in KEYS, its key, and its value, which is empty to delete.
--
-- Redis does not undo a script that fails, so every check precedes the writes.
local lease = redis.call('HMGET', KEYS[1], 'epoch', 'token', 'number')
if lease[1] ~= ARGV[1] or lease[2] ~= ARGV[2] then
  return 'fenced'
end
if lease[3] == ARGV[3] then
  return 'ok' -- this very commit, whose reply was lost
end
if tonumber(lease[3]) + 1 ~= tonumber(ARGV[3]) then
  return 'fenced'
end
for i = 2, #KEYS do
  if redis.call('HLEN', KEYS[i]) ~= tonumber(redis.call('HGET', KEYS[1], KEYS[i]) or 0) then
    return KEYS[i]
  end
end

-- Past maxmemory, Redis refuses only a script's first write, and never a deletion.
redis.call('HSET', KEYS[1], 'number', ARGV[3])
for i = 4, #ARGV, 3 do
  local hash = KEYS[tonumber(ARGV[i])]
  if ARGV[i + 2] == '' then
    redis.call('HDEL', hash, ARGV[i + 1])
  else
    redis.call('HSET', hash, ARGV[i + 1], ARGV[i + 2])
  end
end
for i = 2, #KEYS do
  redis.call('HSET', KEYS[1], KEYS[i], redis.call('HLEN', KEYS[i]))
end
return 'ok'
