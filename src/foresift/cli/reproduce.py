"""`foresift reproduce`: a paper's tables, with our figure beside each published one."""

from __future__ import annotations

import argparse
import math
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foresift.cli.running import add_flow_flags, as_json, orchestration, whereabouts
from foresift.report.blocks import Section, Story, Table
from foresift.studies.catalog import STUDIES, find_study

if TYPE_CHECKING:
    from foresift.jobs.study import Rerun
    from foresift.tracking.listing import Rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", nargs="?", metavar="STUDY", help=f"{', '.join(STUDIES)}; without one, list them"
    )
    parser.add_argument(
        "--table", action="extend", nargs="+", default=[], metavar="N", help="by default all"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="by default 0")
    parser.add_argument(
        "--replications", type=int, metavar="N", help="for each cell; by default the table's own"
    )
    parser.add_argument("--data", metavar="FILE", help="the data of a table that needs some")
    parser.add_argument("--out", metavar="DIR", help="write figures.csv here")
    add_flow_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.study is None:
        return _list_studies(arguments.json)
    study = find_study(arguments.study)

    from foresift.jobs.study import Rerun, run_study
    from foresift.report.terminal import story_text
    from foresift.tracking.listing import check_folder

    rerun = Rerun(
        study.name,
        tuple(arguments.table),
        arguments.seed,
        arguments.replications,
        _absolute(arguments.data),
        arguments.workers,
        arguments.experiment,
        _absolute(arguments.out),
    )
    rerun.jobs()
    check_folder(rerun.out)
    with orchestration(arguments.direct):
        if arguments.direct:
            listing = run_study(rerun)
        else:
            from foresift.flows.reproduction import reproduction_flow

            listing = reproduction_flow(**vars(rerun))
    if arguments.json:
        counts = {job.table: job.replications for job in rerun.jobs()}
        known = {"study": study.name, "seed": rerun.seed, "replications": counts}
        print(as_json(known | {"figures": listing.rows}, listing))
    else:
        place = whereabouts(listing.run_id, listing.link, listing.outage)
        print(story_text(_story(rerun, listing.rows)), place, sep="\n\n")
    return 0


def _absolute(path: str | None) -> Path | None:
    return Path(path).expanduser().absolute() if path else None


def _list_studies(in_json: bool) -> int:
    from foresift.report.terminal import story_text

    papers, tables, sections = {}, {}, []
    for study in map(find_study, STUDIES):
        papers[study.name] = study.paper
        tables[study.name] = {table.name: table.title for table in study.tables}
        rows = [
            [table.name, table.title + (f". Needs --data: {table.data}" if table.data else "")]
            for table in study.tables
        ]
        sections.append(Section(study.name, [study.paper, Table(["table", "title"], rows, "ll")]))
    if in_json:
        print(as_json({name: {"paper": papers[name], "tables": tables[name]} for name in papers}))
    else:
        usage = "foresift reproduce STUDY [--table N] [--seed N] [--replications N]"
        print(story_text(Story("Studies", usage, sections)))
    return 0


def _story(rerun: Rerun, rows: Rows) -> Story:
    study, counts = find_study(rerun.study), {job.table: job.replications for job in rerun.jobs()}
    sections = []
    for table in map(study.table, counts):
        own = [row for row in rows if row["table"] == table.name]
        is_simulated = any(row["error"] is not None for row in own)
        count = f" ({counts[table.name]:,} replications)" if is_simulated else ""
        sections.append(Section(f"Table {table.name}: {table.title}{count}", _table_parts(own)))
    key = ["± is the Monte Carlo standard error of ours."]
    if any(row["check"] is not None for row in rows):
        key += ["`check` is from an independent implementation of the same formulas."]
    if not rerun.tables:
        left = [table for table in study.tables if table.name not in counts]
        for table in left:
            needs = ["name it with --table"] * table.by_name
            needs += [f"--data must be {table.data}"] if table.data else []
            key.append(f"Table {table.name} was left out: {', and '.join(needs)}.")
    sections.append(Section("Key", key))
    return Story(study.name, f"{study.paper}. Seed {rerun.seed}.", sections)


def _table_parts(rows: Rows) -> list[str | Table]:
    notes = list(dict.fromkeys(row["note"] for row in rows if row["note"]))
    lines = [
        [
            "" if position else design,
            row["quantity"],
            _number(row["paper"]),
            _number(row["check"]),
            *_with_error(row["ours"], row["error"]),
            f"[{notes.index(row['note']) + 1}]" if row["note"] else "",
        ]
        for design, group in groupby(rows, lambda row: row["design"])
        for position, row in enumerate(group)
    ]
    headings = ["design", "quantity", "paper", "check", "ours", "±", "note"]
    table = Table(headings, lines, "llrrrrl").without_empty_columns()
    return [table, *(f"[{number}] {note}" for number, note in enumerate(notes, 1))]


def _number(value: Any) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:.5g}"


def _with_error(value: float, error: float | None) -> tuple[str, str]:
    """Both to the second significant digit of the error."""
    if not error or not math.isfinite(error) or error < 1e-8:
        return _number(value), _number(error)
    places = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{places}f}", f"{error:.{places}f}"
