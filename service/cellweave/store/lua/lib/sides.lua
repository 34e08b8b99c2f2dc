-- A side is what a plan installs: each station's state, each cluster's stations, each user's seat,
-- and under stable matching its rule and ledger.
--> use network
--> use records
--> use hashes

local IDLE, SWITCHED_OFF, DISABLED, LONE = '', '~', '-', 's:'

local records = buffered(K.users)
local live = {states = K.live_states, seats = buffered(K.live_seats), ledger = K.live_ledger,
  loads = K.live_loads, loaded = {}, rule = M.rule ~= '' and cjson.decode(M.rule)}
local staged = {states = K.next_states, seats = buffered(K.next_seats), ledger = K.next_ledger,
  loads = K.next_loads, loaded = {}, rule = M.next_rule ~= '' and cjson.decode(M.next_rule)}

local function cluster_of(side, user)
  return (read_seat(get(side.seats, user)))
end

-- The stations that serve a cluster now, as JSON: its `planned` ones, less any disabled since.
local function serving(cluster, planned)
  if cluster == '' then return '[]' end
  local lone = not planned
  if lone then planned = cjson.encode({cluster:sub(#LONE + 1)}) end
  if not M.reshaped or redis.call('SISMEMBER', K.live_reshaped, cluster) == 0 then
    return planned
  end
  local stations, left = cjson.decode(planned), {}
  for i, state in ipairs(get_fields(live.states, stations)) do
    if state == cluster or (lone and state ~= DISABLED) then left[#left + 1] = stations[i] end
  end
  return #left > 0 and cjson.encode(left) or '[]'
end

-- A reply that gives these clusters with their stations: the epoch, the clusters, and each
-- different one followed by its stations.
local function placements(clusters)
  local seen, different, listing = {}, {}, {}
  for i = 1, #clusters do
    local cluster = clusters[i]
    if not seen[cluster] then seen[cluster], different[#different + 1] = true, cluster end
  end
  local planned = get_fields(K.live_members, different)
  for i = 1, #different do
    listing[2 * i - 1], listing[2 * i] = different[i], serving(different[i], planned[i])
  end
  return {tonumber(M.epoch), table.concat(clusters, '\255'), listing}
end
