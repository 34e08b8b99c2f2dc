"""How much a search may do. No clock is read, so every machine finds the same plan."""

# Work is counted in links visited. Small networks get more of it a link, as they can afford to.
_WORK, _WORK_A_LINK = 160_000_000, (80, 15_000)
# With few users there are few links, but no fewer plans: a pair of stations then counts as a link.
_WORK_A_PAIR = 30_000


def search_work(stations: int, links: int, share: float = 1.0) -> float:
    """A search's budget at effort 1, in links visited. `share` scales it, down to a floor."""
    return max(share * small_network_work(stations, links), _WORK_A_LINK[0] * links)


def small_network_work(stations: int, links: int) -> float:
    """The budget but for its floor, which is what a large network gets."""
    return min(_WORK, max(_WORK_A_LINK[1] * links, _WORK_A_PAIR * stations**2))
