-- Seconds until a plan is due; nil if none is, or a run is under way.
--> use network
local due = not planning and plan_due_in()
return due and exact(due) or false
