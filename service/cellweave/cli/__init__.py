"""The `cellweave` command."""

from cellweave.server.garbage import collect_rarely


def main() -> None:
    """Run the command line."""
    collect_rarely()
    # Imported here, so that the child processes of `serve` do not load the commands.
    from cellweave.cli.app import run

    run()
