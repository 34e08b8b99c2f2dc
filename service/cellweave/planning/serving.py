"""Serving sets and handovers of a solution, as `server/store/lua/lib/serving.lua` has them live."""

from collections.abc import Mapping

from cellweave.model.answers import Solution


def add_serving(
    solution: Solution,
    users: Mapping[str, Mapping[str, float]],
    serving_stations: Mapping[str, str],
    max_serving: int | None,
) -> None:
    """Add `serving_sets` under `max_serving`, and `needs_handover` if any user does.

    `users` and `serving_stations` are as in `solve_users`.
    """
    if not (max_serving or serving_stations):
        return
    cluster_of = {name: each["id"] for each in solution["clusters"] for name in each["stations"]}
    sets, handovers = {}, []
    for user, cluster in solution["assignments"].items():
        signals, serving = users[user], serving_stations.get(user)
        if cluster and serving and cluster_of.get(serving) != cluster:
            handovers.append(user)
        if max_serving:
            own = [name for name in signals if cluster and cluster_of.get(name) == cluster]
            ranked = sorted(sorted(own), key=signals.__getitem__, reverse=True)
            sets[user] = ranked[:max_serving]
            if serving and serving in ranked[max_serving:]:
                sets[user][-1] = serving
    if max_serving:
        solution["serving_sets"] = sets
    if handovers:
        solution["needs_handover"] = handovers
