"""The entry point of the `routerd` command, and of `python -m routerd`."""

import sys


def main() -> None:
    try:
        # Imported here, so that a Ctrl-C during the imports is as quiet as a later one.
        from routerd.cli.main import run

        run()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
