"""`foresift report`: draw a record's HTML report, for all of it or for one series."""

import argparse
import re
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", metavar="RECORD", help="a folder written by --out, or a run id")
    parser.add_argument("--series", metavar="ID", help="one series of a panel, in full")
    parser.add_argument(
        "--out", metavar="FILE", help="the file to write; by default NAME-report.html, here"
    )


def run(arguments: argparse.Namespace) -> int:
    from foresift.record.integrity import require_intact
    from foresift.record.layout import COMPARISON, RecordError, belongs_to_record
    from foresift.record.loading import load
    from foresift.report.judging_page import render_comparison
    from foresift.report.page import render_report
    from foresift.tracking.records import open_record

    with open_record(arguments.record) as (folder, _):
        require_intact(folder)
        record = load(folder)
        if record.provenance["kind"] != COMPARISON:
            page = render_report(record, arguments.series)
        elif arguments.series:
            raise RecordError("A comparison has one report. Add --series to `compare` instead.")
        else:
            page = render_comparison(record.provenance, record.tables)
    # A name is the data's own text, and may look like a path.
    stem = re.sub(r"\W+", "-", arguments.series or record.provenance["name"]).strip("-")[:50]
    path = Path(arguments.out or f"{stem or 'series'}-report.html").expanduser()
    if belongs_to_record(path):
        raise RecordError(f"{path} is part of a record, which must not change. Name another file.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise RecordError(f"cannot write {path}: {error.strerror}. Name another file.") from None
    print(path)
    return 0
