-- What is remembered of a user beside its record: JSON with any of these fields.
--
--   serving_station  as its latest report named it
--   carrier          the carrier that it counted on after that report
--   serving_set      its serving set after that report, and its serving station
--   measurements     after an RRC report, which stations each recent one named (measurements.lua)
--   since            in its place in data of release 0.1: when the neighbours were measured
--
-- A network that needs none of them has no such hash, and its scripts never look for one.
-- Defines: contexts, uses_contexts, context_of, put_context
--> use keys: K
--> use meta: M
--> use network: S
--> use hashes: buffered, get, put

local contexts = buffered(K.contexts)

local function uses_contexts()
  return M.has_contexts or M.has_carriers or S.max_serving
end

local last_stored, last_decoded = nil, nil

-- Do not change the result: a write asks for it several times, so the last one is kept.
local function context_of(user)
  local stored = M.has_contexts and get(contexts, user)
  if not stored then return {} end
  if stored ~= last_stored then last_stored, last_decoded = stored, cjson.decode(stored) end
  return last_decoded
end

local function put_context(user, context)
  local encoded = next(context) ~= nil and cjson.encode(context)
  if encoded and not M.has_contexts then
    M.has_contexts = '1'
    redis.call('HSET', K.meta, 'has_contexts', '1')
  end
  if M.has_contexts and encoded ~= get(contexts, user) then put(contexts, user, encoded) end
end
