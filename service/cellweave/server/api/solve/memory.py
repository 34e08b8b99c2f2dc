"""How many solver children an API process may have, and the memory of each.

Past a cgroup's limit the kernel may kill the whole container, so the children's caps must add up to
less. A child at its own cap only fails its one solve.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cellweave.server.config import ServerConfig

log = logging.getLogger(__name__)

_MOST_BYTES, _MOST_PER_BODY_BYTE = 2 * 2**30, 32
LEAST_BYTES = 512 * 2**20  # Loading Numba and the kernels takes about 190 MiB.
# Of the cgroup's limit. The rest is for the API processes, and for any planner and embedded server.
_SHARE, _SHARE_BESIDE_PLANNER = 0.75, 0.5


class Allowance(NamedTuple):
    """For one API process."""

    children: int
    bytes_each: int


def allowance(config: ServerConfig, limit_bytes: int | None) -> Allowance:
    """Share a container's `limit_bytes` among all workers' children, with fewer if need be."""
    most = _MOST_BYTES + _MOST_PER_BODY_BYTE * config.max_body_bytes
    if limit_bytes is None:
        return Allowance(config.max_solves, most)
    share = int(limit_bytes * (_SHARE_BESIDE_PLANNER if config.planner else _SHARE))
    share //= config.workers
    children = min(max(share // LEAST_BYTES, 1), config.max_solves)
    if share < LEAST_BYTES:
        log.warning(
            "the memory limit of %d MiB leaves a solver %d MiB, but it may take %d MiB: "
            "a large stateless solve or preview could have the container killed",
            *(each // 2**20 for each in (limit_bytes, share, LEAST_BYTES)),
        )
    elif children < config.max_solves:
        log.info("the memory limit allows %d solves at once, not %d", children, config.max_solves)
    return Allowance(children, min(max(share // children, LEAST_BYTES), most))


def cgroup_limit(process: Path = Path("/proc/self")) -> int | None:
    """The lowest memory limit, in bytes, of a process's cgroup and those above it (v1 or v2)."""
    limits = []
    with suppress(OSError, ValueError):
        for file in _limit_files(process):
            with suppress(OSError, ValueError):  # No limit is "max" in v2, and about 2⁶³ in v1.
                limits.append(int(file.read_text()))
    return min((limit for limit in limits if limit < 2**62), default=None)


def _limit_files(process: Path) -> Iterator[Path]:
    groups: dict[str, Path] = {}  # by controller, which is "" in v2
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), Path(path))
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        fields = line.split(" ")
        root, mounted_at, kind, options = fields[3], fields[4], fields[-3], fields[-1]
        if kind == "cgroup2":
            group, name = groups.get(""), "memory.max"
        elif kind == "cgroup" and "memory" in options.split(","):
            group, name = groups.get("memory"), "memory.limit_in_bytes"
        else:
            continue
        # A container's mount often shows only its own group, as the root.
        below = group.relative_to(root) if group and group.is_relative_to(root) else Path()
        for each in (below, *below.parents):
            yield mounted_at / each / name
