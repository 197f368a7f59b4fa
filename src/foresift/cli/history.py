"""`foresift history`: a job's choices over time, and any break in the chain of its records."""

import argparse
import json
from pathlib import Path

from foresift.errors import SettingsError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="the job's name")
    parser.add_argument("--last", type=int, metavar="N", help="only the latest N records")
    parser.add_argument(
        "--records", nargs="+", type=Path, metavar="DIR", help="read these folders, not MLflow"
    )
    parser.add_argument("--json", action="store_true", help="print the history as JSON")


def run(arguments: argparse.Namespace) -> int:
    if arguments.last is not None and arguments.last < 1:
        raise SettingsError(f"--last is a number of records from 1, not {arguments.last}.")

    from foresift.record.history import folder_history
    from foresift.record.wording import history_entry, history_text
    from foresift.tracking.history import logged_history
    from foresift.tracking.store import Store

    if arguments.records:
        links = folder_history(arguments.records, arguments.name, arguments.last)
    else:
        links = logged_history(Store(), arguments.name, arguments.last)
    gaps = [link.bridge.count if link.bridge else 0 for link in links]
    entries = [
        history_entry(link) | {"pruned_before": gap} for link, gap in zip(links, gaps, strict=True)
    ]
    unbroken = not any(link.breaks for link in links)
    if arguments.json:
        answer = {"name": arguments.name, "unbroken": unbroken, "records": entries}
        print(json.dumps(answer, indent=2))
    else:
        print(history_text(arguments.name, entries))
        if any(gaps):
            print(f"Records pruned, after their links were checked: {sum(gaps):,}")
    return 0 if unbroken else 1
