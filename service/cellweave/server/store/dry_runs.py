"""The reads of a Phase 1 run without its lease, for previews."""

from itertools import count

from cellweave.model.settings import Settings
from cellweave.server.store import scripts
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.journal import Cursor
from cellweave.server.store.runs import Basis, Run
from cellweave.server.store.settings import stored_json


async def dry_run(redis: Connection, network: str, settings: Settings) -> Run:
    """The run that would begin now if the network had `settings`.

    Its token is no lease's and every step is 0, so it can read but not write.
    """
    call = scripts.get_run_basis(settings=stored_json(settings))
    basis = Basis.of(await redis.on(network, call))
    return Run(redis, network, Cursor(-1, "dry run"), 0, settings, basis, count(0, 0))


async def has_switched(run: Run) -> bool:
    """Whether a new plan has come into force since a dry run began, so its reads may mix two."""
    latest = await dry_run(run.redis, run.network, run.settings)
    return latest.basis.planned_from.token != run.basis.planned_from.token
