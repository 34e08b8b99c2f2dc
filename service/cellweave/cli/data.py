"""`cellweave backup`, `restore` and `repair`, for the embedded server's data."""

from pathlib import Path
from typing import Annotated

import typer

from cellweave.cli.server_options import load_config
from cellweave.model.errors import Invalid
from cellweave.model.text import printable

DataDir = Annotated[
    Path | None, typer.Option(help="The embedded server's directory.", show_default=".cellweave")
]


def backup(
    file: Annotated[Path, typer.Argument(help="The new file to write.")], data_dir: DataDir = None
) -> None:
    """Save the embedded server's data to a file. The service may be running."""
    from cellweave.server.store import embedded_data

    embedded_data.back_up(_directory(data_dir), file)
    print(printable(f"Wrote {file.stat().st_size:,} bytes to {file}."))


def restore(
    file: Annotated[Path, typer.Argument(help="A file from `cellweave backup`.")],
    data_dir: DataDir = None,
) -> None:
    """Replace a stopped embedded server's data with a backup, and keep the old data."""
    from cellweave.server.store import embedded_data

    kept = embedded_data.restore(_directory(data_dir), file)
    print(printable(f"Restored {file}." + (f" The data it replaced is in {kept}." if kept else "")))


def repair(data_dir: DataDir = None) -> None:
    """Cut a stopped server's append-only file at the damage, and keep the damaged data."""
    from cellweave.server.store import embedded_data

    if done := embedded_data.repair(_directory(data_dir)):
        lost = f"The last {done.dropped_bytes:,} bytes of writes were dropped"
        print(printable(f"Repaired. {lost}. The damaged data is in {done.kept}."))
    else:
        print("The data loads as it is; nothing was changed.")


def _directory(data_dir: Path | None) -> Path:
    config = load_config(data_dir=data_dir)
    if config.redis_url is not None and data_dir is None:
        reason = "the environment names a Redis, and this command is for the embedded server alone"
        raise Invalid.at("--data-dir", f"is needed: {reason}")
    return config.data_dir.expanduser()
