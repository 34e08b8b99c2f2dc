-- The store's clock, in seconds. All leases, periods and expiries use it, and no other.
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

-- A number as text, without the rounding to 14 digits that Lua would apply.
local function exact(number)
  return string.format('%.17g', number)
end
