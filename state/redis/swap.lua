-- KEYS: a table's first hash, its list of parts, and the part in which the key belongs.
-- ARGV: the key, the value that it must have, and its next value.
local now = redis.call('HGET', KEYS[1], ARGV[1]) or redis.call('HGET', KEYS[3], ARGV[1]) or ''
if now == ARGV[2] then
  put(KEYS[1], KEYS[2], KEYS[3], ARGV[1], ARGV[3])
elseif now ~= ARGV[3] then -- if it is, this is a swap that is run again after a lost reply
  return 0
end
return 1
