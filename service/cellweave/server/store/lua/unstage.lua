-- Deletes one page of fields from the hash `next_<part>`. Users also leave the admission list.
-- KEYS:  the network's (`Keys` in keys.py)
-- Reply: unused
--> use keys: K
--> use lease
--> use steps
--> use records: read_assignment, admission_member
--> use hashes: get_fields, call_with

local fields, admitted = args.fields, {}
if args.part == 'assignments' then
  for i, assignment in ipairs(get_fields(K.next_assignments, fields)) do
    local cluster, _, key = read_assignment(assignment)
    if key ~= '' then admitted[#admitted + 1] = admission_member(cluster, fields[i], key) end
  end
end
call_with('ZREM', K.next_admissions, admitted)
call_with('HDEL', K['next_' .. args.part], fields)
