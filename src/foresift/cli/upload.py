"""`foresift upload`: send MLflow the runs that were made while it was down."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Every run does this too. It also closes the runs whose process was killed."


def run(arguments: argparse.Namespace) -> int:
    from foresift.tracking.spool import upload_waiting, waiting
    from foresift.tracking.store import Store

    store = Store()
    store.check()
    sent, left = upload_waiting(store), len(waiting(store))
    print(f"Uploaded: {sent}. Still waiting: {left}.")
    return 1 if left else 0
