"""`python -m cellweave`."""

from cellweave.cli import main

main()
