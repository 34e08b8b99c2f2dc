-- Reads what a run would start from if the network had these settings. Takes no lease.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: `run_basis`
--> use meta: M
--> use network: wants_fresh, run_basis
--> use shaping: outdates_plan

return run_basis(outdates_plan(args.settings) or M.confined_epoch == M.epoch,
  wants_fresh(M.requested))
