-- KEYS: the partition's lease, the first hash and the list of parts of each table that
-- is written, and then the parts in which the keys belong.
-- ARGV: epoch, token, number and the count of tables. Then four for each write: the
-- indexes in KEYS of its first hash and of its part, its key, and its value.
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
local split, free = {}, {}
for t = 2, 2 * ARGV[4], 2 do
  local size, parts = redis.call('HLEN', KEYS[t]), redis.call('HLEN', KEYS[t + 1])
  if size + parts ~= tonumber(redis.call('HGET', KEYS[1], KEYS[t]) or 0) then
    return KEYS[t]
  end
  split[t], free[t] = parts > 0, parts > 0 and 0 or FIRST_ENTRIES - size
end
for i = 5, #ARGV, 4 do
  local t, part = tonumber(ARGV[i]), KEYS[tonumber(ARGV[i + 1])]
  if split[t] and redis.call('HLEN', part) ~= tonumber(redis.call('HGET', KEYS[t + 1], part) or 0) then
    return part
  end
end

redis.call('HSET', KEYS[1], 'number', ARGV[3]) -- which a full server refuses
for i = 5, #ARGV, 4 do
  local t, value = tonumber(ARGV[i]), ARGV[i + 3]
  if free[t] > 0 then -- as put would do, with fewer calls
    free[t] = free[t] - set(KEYS[t], ARGV[i + 2], value)
  else
    put(KEYS[t], KEYS[t + 1], KEYS[tonumber(ARGV[i + 1])], ARGV[i + 2], value)
  end
end
for t = 2, 2 * ARGV[4], 2 do
  redis.call('HSET', KEYS[1], KEYS[t], redis.call('HLEN', KEYS[t]) + redis.call('HLEN', KEYS[t + 1]))
end
return 'ok'
