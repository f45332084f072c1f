-- Whose work runs next. The owner who has the least running goes first, and an owner's own work
-- goes in order of arrival.

-- Work that has been silent for this long no longer counts as holding a process.
local SILENT_SECONDS = 3
-- An owner with nothing running waits this long before another's job gives way.
local PATIENCE_SECONDS = 1

local function is_live(beat) return tonumber(beat or now) > now - SILENT_SECONDS end

-- How many runs share a machine with this one, which counts too.
local function runs_beside(own)
  local machine, count = get(own, 'machine'), 1
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', LEASES, now, '+inf')) do
    local run = redis.call('HMGET', key(id), 'machine', 'beat')
    if id ~= own and run[1] == machine and is_live(run[2]) then count = count + 1 end
  end
  return count
end

-- Gives each owner's runs, how many are on this worker, and each owner's youngest.
local function runs(worker)
  local by_owner, here, youngest, since = {}, 0, {}, {}
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', LEASES, now, '+inf')) do
    if is_live(get(id, 'beat')) then
      local owner, claimed = owner_of(id), tonumber(get(id, 'claimed') or 0)
      by_owner[owner] = (by_owner[owner] or 0) + 1
      if get(id, 'worker') == worker then here = here + 1 end
      if claimed >= (since[owner] or 0) then youngest[owner], since[owner] = id, claimed end
    end
  end
  return by_owner, here, youngest
end

-- Each waiting owner's oldest work, from the owner who was served longest ago.
local function heads()
  local found = {}
  -- Format 1 had only the one queue of all owners.
  local oldest = redis.call('ZRANGE', QUEUED, 0, 0)[1]
  if oldest and not redis.call('ZSCORE', queued(owner_of(oldest)), oldest) then found[1] = oldest end
  for _, owner in ipairs(redis.call('ZRANGE', TURNS, 0, -1)) do
    table.insert(found, redis.call('ZRANGE', queued(owner), 0, 0)[1])
  end
  return found
end

-- A worker whose slots are taken has spare processes, but only for owners with nothing running.
local function next_work(worker, slots)
  local by_owner, here = runs(worker)
  local chosen, least = nil, here < slots and math.huge or 1
  for _, id in ipairs(heads()) do
    local running = by_owner[owner_of(id)] or 0
    if running < least then chosen, least = id, running end
  end
  return chosen
end

-- With even the spare processes taken, the youngest run of the owner who has most makes room.
local function must_give_way(id)
  if redis.call('EXISTS', TURNS) == 0 then return false end
  local by_owner, _, youngest = runs()
  local own = by_owner[owner_of(id)] or 0
  if own < 2 or youngest[owner_of(id)] ~= id then return false end
  for _, running in pairs(by_owner) do
    if running > own then return false end
  end
  for _, head in ipairs(heads()) do
    local waited = now - redis.call('ZSCORE', QUEUED, head)
    if not by_owner[owner_of(head)] and waited > PATIENCE_SECONDS then
      -- One at a time, as the first may need a moment to stop.
      return redis.call('SET', PREFIX .. 'gave_way', 1, 'NX', 'EX', 3) ~= false
    end
  end
  return false
end
