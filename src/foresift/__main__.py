"""`python -m foresift` is the `foresift` command."""

from foresift.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
