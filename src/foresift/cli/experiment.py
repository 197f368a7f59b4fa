"""`foresift experiment`: a grid of settings or data sets as child runs, ranked."""

from __future__ import annotations

import argparse
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from foresift.cli.running import (
    add_running_flags,
    as_json,
    orchestration,
    running_overrides,
    whereabouts,
)
from foresift.report.blocks import Section, Story, Table

if TYPE_CHECKING:
    from foresift.settings.grid import Grid
    from foresift.tracking.listing import Rows

MOST_DATA_COLUMNS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="CONFIG", help="a YAML config that has a `grid`")
    parser.add_argument(
        "--rank-by", metavar="MEASURE", help="mase, relative_mae, mae, mse, pinball or qlike"
    )
    parser.add_argument("--out", metavar="DIR", help="write ranking.csv here")
    add_running_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from foresift.settings.job_config import grid_of

    overrides = running_overrides(arguments)
    if arguments.rank_by:
        overrides["rank_by"] = arguments.rank_by
    grid = grid_of(arguments.source, overrides)

    from foresift.jobs.experiment import check_grid, run_grid
    from foresift.report.terminal import story_text
    from foresift.tracking.ranking import cautions

    out = Path(arguments.out).expanduser().absolute() if arguments.out else None
    check_grid(grid, out)
    with orchestration(arguments.direct):
        if arguments.direct:
            listing = run_grid(grid, out)
        else:
            from foresift.flows.experiment import experiment_flow

            listing = experiment_flow(str(Path(arguments.source).absolute()), overrides, out)
    rows, warnings = listing.rows, cautions(listing.rows, grid.rank_by)
    if arguments.json:
        known = {"name": grid.name, "rank_by": grid.rank_by}
        print(as_json(known | {"ranking": rows, "warnings": warnings}, listing))
    else:
        sections = [Section("Ranking", [_table(grid, rows)])]
        sections += _tests(rows, grid.rank_by)
        sections += [Section("Warnings", warnings, warning=True)] if warnings else []
        subtitle = f"{len(rows)} runs, ranked by the {grid.rank_by} of their backtests"
        place = whereabouts(listing.run_id, listing.link, listing.outage)
        print(story_text(Story(grid.name, subtitle, sections)), place, sep="\n\n")
    return int(any(row["status"] == "failed" for row in rows))


def _table(grid: Grid, rows: Rows) -> Table:
    """A line for each variant, with its score on each data set."""
    variants = [list(runs) for _, runs in groupby(rows, lambda row: row["variant"])]
    several = len(variants[0]) > 1
    columns = [row["data"] for row in variants[0]] if several else [grid.rank_by]
    shown = slice(len(columns) if len(columns) <= MOST_DATA_COLUMNS else 0)
    lines = [
        [
            str(runs[0]["rank"] or "–"),
            runs[0]["variant"],
            _number(runs[0]["mean_rank"]) if several else "",
            *(_number(run[grid.rank_by]) for run in runs[shown]),
            "" if several else runs[0]["run_id"] or "",
        ]
        for runs in variants
    ]
    headings = ["rank", "variant", "mean rank", *columns[shown], "run"]
    return Table(headings, lines, f"rlr{'r' * len(columns[shown])}l").without_empty_columns()


def _tests(rows: Rows, measure: str) -> list[Section]:
    from foresift.report.comparison_story import relative_gap
    from foresift.report.wording import p_value
    from foresift.tracking.ranking import tested_loss

    lines = [
        [
            *(row[key] for key in ("data", "variant", "against")),
            f"{row['shared']:,}",
            relative_gap(row["difference"]),
            p_value(row["p_adjusted"]),
            "" if row["verdict"] == "tested" else row["verdict"],
        ]
        for row in sorted(rows, key=lambda row: row["data"])
        if row["against"]
    ]
    headings = ["data", "variant", "against the best", "forecasts", "gap", "adj. p", "note"]
    lead = (
        f"The gap is in the {tested_loss(measure)} error of the forecasts that two runs share. "
        "Where the adjusted p is above 0.05, their order may be chance."
    )
    table = Table(headings, lines, "lllrrrl").without_empty_columns()
    return [Section("Tests", [table, lead])] if lines else []


def _number(value: float | None) -> str:
    return "–" if value is None else f"{value:.4g}"
