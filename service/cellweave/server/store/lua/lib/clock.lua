-- The server's clock. Leases, periods and expiry all use it, never a client's clock.
-- Defines: now, now_text, exact

local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6  -- Unix time, s
local now_text = clock[1] .. '.' .. ('00000' .. clock[2]):sub(-6)  -- cheaper than exact(now)

-- Formats a number without loss; Lua's own conversion keeps only 14 digits.
local function exact(number)
  return string.format('%.17g', number)
end
