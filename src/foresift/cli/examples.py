"""`foresift examples`: the example configs and data, for someone without the checkout."""

import argparse
import shlex
from importlib.resources import files
from pathlib import Path

from foresift.errors import ForesiftError

SUFFIXES = (".yaml", ".csv", ".md")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="it is created if it is missing")
    parser.add_argument("--force", action="store_true", help="replace files that differ")


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.folder.expanduser()
    examples = {
        folder / source.name: source.read_bytes()
        for source in files("foresift.examples").iterdir()
        if source.name.endswith(SUFFIXES)
    }
    try:
        changed = sorted(
            path.name
            for path, content in examples.items()
            if path.exists() and path.read_bytes() != content
        )
        if changed and not arguments.force:
            raise ForesiftError(
                f"{folder} has its own {', '.join(changed)}, so nothing was written. Name another"
                " folder, or add --force to replace them."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in examples.items():
            path.write_bytes(content)
    except OSError as error:
        raise ForesiftError(
            f"cannot write to {folder}: {error.strerror}. Name another folder."
        ) from None
    print(*sorted(examples), sep="\n")
    print(f"\nTry: foresift run {shlex.quote(str(folder / 'co2.yaml'))}")
    return 0
