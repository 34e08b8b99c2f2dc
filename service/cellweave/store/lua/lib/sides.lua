-- A side is what a plan installs: each station's state, each cluster's stations, each user's seat,
-- and under stable matching its rule and ledger.
--> use network
--> use records

local IDLE, SWITCHED_OFF, DISABLED, LONE = '', '~', '-', 's:'

local live = {states = K.live_states, seats = K.live_seats, ledger = K.live_ledger,
  loads = K.live_loads, loaded = {}, rule = M.rule ~= '' and cjson.decode(M.rule)}
local staged = {states = K.next_states, seats = K.next_seats, ledger = K.next_ledger,
  loads = K.next_loads, loaded = {}, rule = M.next_rule ~= '' and cjson.decode(M.next_rule)}

-- HMGET for any number of fields; Lua's unpack fails near 8,000.
local function get_fields(key, fields)
  if #fields == 0 then return {} end
  if #fields <= 4000 then return redis.call('HMGET', key, unpack(fields)) end
  local values = {}
  for i, field in ipairs(fields) do values[i] = redis.call('HGET', key, field) end
  return values
end

local function cluster_of(side, user)
  return (read_seat(redis.call('HGET', side.seats, user)))
end

-- The stations that serve a cluster now, as JSON: the plan's, less any disabled since.
local function serving(cluster)
  if cluster == '' then return '[]' end
  local lone = cluster:sub(1, #LONE) == LONE
  local planned = lone and cjson.encode({cluster:sub(#LONE + 1)})
    or redis.call('HGET', K.live_members, cluster)
  if not M.reshaped or redis.call('SISMEMBER', K.live_reshaped, cluster) == 0 then
    return planned
  end
  local stations, left = cjson.decode(planned), {}
  for i, state in ipairs(get_fields(live.states, stations)) do
    if state == cluster or (lone and state ~= DISABLED) then left[#left + 1] = stations[i] end
  end
  return #left > 0 and cjson.encode(left) or '[]'
end

-- A reply that gives these clusters with their stations.
local function placements(clusters)
  local members = {}
  for _, cluster in ipairs(clusters) do
    members[cluster] = members[cluster] or serving(cluster)
  end
  return {epoch = tonumber(M.epoch), clusters = clusters, members = members}
end
