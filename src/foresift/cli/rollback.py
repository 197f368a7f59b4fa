"""`foresift rollback`: make an earlier champion the champion again."""

import argparse

from foresift.cli.champion import add_change_arguments, print_change, registry_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_change_arguments(parser)
    parser.add_argument("--to", type=int, metavar="VERSION", help="by default the one before")


def run(arguments: argparse.Namespace) -> int:
    from foresift.production.champion_changes import roll_back

    change = roll_back(registry_of(arguments), arguments.to, arguments.series, arguments.reason)
    print_change(change, arguments.json)
    return 0
