"""`foresift diff`: what changed between two records."""

import argparse
import json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("before", metavar="A", help="a folder written by --out, or a run id")
    parser.add_argument("after", metavar="B", help="the record to compare it with")
    parser.add_argument("--json", action="store_true", help="print the changes as JSON")


def run(arguments: argparse.Namespace) -> int:
    from foresift.record.changes import changes_between
    from foresift.record.integrity import require_intact
    from foresift.record.loading import StoredResult
    from foresift.record.wording import changes_text
    from foresift.tracking.records import open_record

    with open_record(arguments.before) as first, open_record(arguments.after) as second:
        require_intact(first.folder)
        require_intact(second.folder)
        changes = changes_between(StoredResult(first.folder), StoredResult(second.folder))
    if arguments.json:
        print(json.dumps(changes, indent=2))
    else:
        print(changes_text(arguments.before, arguments.after, changes))
    return 0
