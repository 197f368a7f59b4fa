"""`foresift promote`: make a selection the champion, whatever the rule said."""

import argparse

from foresift.cli.champion import add_change_arguments, print_change, registry_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_change_arguments(parser)
    parser.add_argument("--run", metavar="ID", help="the selection's run; by default the latest")


def run(arguments: argparse.Namespace) -> int:
    from foresift.production.champion_changes import approve

    change = approve(registry_of(arguments), arguments.run, arguments.series, arguments.reason)
    print_change(change, arguments.json)
    return 0
