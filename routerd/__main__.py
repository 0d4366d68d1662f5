"""`python -m routerd` is the `routerd` command."""

from routerd.cli.main import main

main()
