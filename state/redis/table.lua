-- A table is the hashes `first` and `parts`, and the further hashes that `parts` lists.

local FIRST_ENTRIES = 512

-- set writes a field, or deletes it if the value is empty.
local function set(hash, key, value)
  if value == '' then
    return redis.call('HDEL', hash, key)
  end
  return redis.call('HSET', hash, key, value)
end

-- put writes a key of a table. `part` is the further hash in which the key belongs.
-- A key is in one hash only. A first hash that is too large, as the first release left
-- it, gives up each key that is written.
local function put(first, parts, part, key, value)
  local size = redis.call('HLEN', first)
  local room = size < FIRST_ENTRIES and redis.call('HLEN', parts) == 0
  if room or size <= FIRST_ENTRIES and redis.call('HEXISTS', first, key) == 1 then
    set(first, key, value)
    return
  end
  -- Past maxmemory, Redis refuses only a script's first write, and never a deletion.
  local resized = set(part, key, value) == 1
  redis.call('HDEL', first, key)
  if resized then
    size = redis.call('HLEN', part)
    set(parts, part, size > 0 and size or '')
  end
end

