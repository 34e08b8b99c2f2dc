"""The `cellweave` command."""


def main() -> None:
    """Run the command line."""
    # Imported here, so that the child processes of `serve` do not load the commands.
    from cellweave.cli.app import run

    run()
