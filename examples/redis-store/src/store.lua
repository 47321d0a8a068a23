-- Arguments: the prefix, the method's name, then the method's own.
--
--   record:KIND:KEY     a hash of the record's fields
--   INDEX:KIND:VALUE    a sorted set of keys; all score 0, so they sort by their bytes
--   expiries            a sorted set of KIND:KEY, scored by expiry
--
-- A kind has no colon, so these names cannot collide. Redis's own expiry is not used: an expired
-- record must stay until it is purged.

local prefix = ARGV[1]
local expiries = prefix .. 'expiries'
local store = {}

local function name(family, kind, rest)
  return prefix .. family .. ':' .. kind .. ':' .. rest
end

-- The sorted sets in which a stored record belongs.
local function indexes(kind, key)
  local sets = { name('all', kind, '') }
  for _, index in ipairs({ 'subject', 'client', 'owner' }) do
    local value = redis.call('HGET', name('record', kind, key), index)
    if value then table.insert(sets, name(index, kind, value)) end
  end
  return sets
end

function store.insert(kind, key, ...)
  local record = name('record', kind, key)
  if redis.call('EXISTS', record) == 1 then return 0 end
  redis.call('HSET', record, ...)
  for _, set in ipairs(indexes(kind, key)) do redis.call('ZADD', set, 0, key) end
  local expires_at = redis.call('HGET', record, 'expires_at')
  if expires_at then redis.call('ZADD', expiries, expires_at, kind .. ':' .. key) end
  return 1
end

function store.load(kind, key)
  return redis.call('HGETALL', name('record', kind, key))
end

function store.replace(kind, key, expected_version, ...)
  -- Compared as text: Lua's numbers are floats.
  if redis.call('HGET', name('record', kind, key), 'version') ~= expected_version then return 0 end
  store.delete(kind, key)
  return store.insert(kind, key, ...)
end

function store.delete(kind, key)
  for _, set in ipairs(indexes(kind, key)) do redis.call('ZREM', set, key) end
  redis.call('ZREM', expiries, kind .. ':' .. key)
  return redis.call('DEL', name('record', kind, key))
end

function store.list(kind, index, value, start, limit)
  local keys = redis.call('ZRANGE', name(index, kind, value), start, '+', 'BYLEX', 'LIMIT', 0, limit)
  local records = {}
  for position, key in ipairs(keys) do records[position] = store.load(kind, key) end
  return records
end

function store.purge(now, limit)
  local expired = redis.call('ZRANGE', expiries, '-inf', now, 'BYSCORE', 'LIMIT', 0, limit)
  for _, entry in ipairs(expired) do store.delete(string.match(entry, '^([^:]*):(.*)$')) end
  return #expired
end

return store[ARGV[2]](unpack(ARGV, 3))
