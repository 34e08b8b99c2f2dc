-- The edit lock, under which a writer checks the constraints and then changes them: see edits.py.
-- Defines: may_edit
--> use meta: M, editing

-- Whether a write that could contradict a bundle may go ahead. `token` is the lock's, or '' from a
-- writer that has checked nothing.
local function may_edit(token)
  if token ~= '' then return editing and M.edit == token end
  return not editing and tonumber(M.bundled or 0) == 0
end
