-- The network's keys by name, and the format version. scripting.py fills both in from keys.py.
-- Defines: FORMAT, K

local FORMAT, K = '$format', {$keys}
