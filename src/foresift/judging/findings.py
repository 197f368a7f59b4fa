"""What the tables of a comparison come to, as plain values for the summary and the manifest."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from foresift.data.dated_forecasts import DatedForecasts
from foresift.evaluation.diebold_mariano import NO_DIFFERENCE, VERDICTS, holm
from foresift.judging.cubes import dormant_series, shared_rows
from foresift.results.overview import as_json
from foresift.results.provenance import environment
from foresift.settings.comparing import CompareSettings
from foresift.tables import positions, to_frame

MOST_NAMED = 20


def seen_from(name: str, tests: pa.Table) -> pd.DataFrame:
    """The tests of one forecaster with each `other`, whose `difference` is negative where its own
    loss is lower."""
    first, second = (positions(tests[side], {name: 0}) == 0 for side in ("first", "second"))
    rows, is_first = to_frame(tests.filter(first | second)), first[first | second]
    return rows.drop(columns=["first", "second", "statistic", "loss"]).assign(
        other=rows["second"].where(is_first, rows["first"]),
        difference=rows.difference.where(is_first, -rows.difference),
    )


def _all_steps(table: pa.Table) -> pa.Table:
    return table.filter(pc.field("h") == 0)


def ranking(names: Sequence[str], panel_tests: pa.Table) -> list[str]:
    """The best first: by how many others are ahead of it, and then by the sum of its differences.

    Each pair has its own scale, so the sum alone could favour one that is behind the next.
    """
    overall = _all_steps(panel_tests)
    differences = {name: seen_from(name, overall).difference for name in names}
    return sorted(names, key=lambda name: ((differences[name] > 0).sum(), differences[name].sum()))


def describe(
    forecasts: DatedForecasts,
    tables: Mapping[str, pa.Table],
    settings: CompareSettings,
    source: dict[str, Any],
) -> dict[str, Any]:
    """The part of a manifest that needs no files."""
    calendar, stamps = forecasts.calendar, forecasts.stamps
    data = {
        "sha256": forecasts.fingerprint(),
        "series": len(forecasts.ids),
        "points": len(stamps),
        "filled": 0,
        "first": calendar.label(stamps.min()),
        "last": calendar.label(stamps.max()),
        "frequency": calendar.name,
        "timezone": calendar.timezone,
        "seasons": [],
        "regressors": [],
    }
    return {
        "name": settings.name,
        "environment": dict(environment()),
        "settings": settings.to_dict(),
        "source": as_json(source),
        "data": data,
        "summary": as_json(_findings(forecasts, tables, settings)),
    }


def _findings(
    forecasts: DatedForecasts, tables: Mapping[str, pa.Table], settings: CompareSettings
) -> dict[str, Any]:
    """`leader` is set against its `opponent`: the baseline, or else the next that differs."""
    names, overall = forecasts.names, _all_steps(tables["panel_comparisons"])
    leader, *others = ranked = ranking(names, overall)
    tests = seen_from(leader, overall)
    unlike = set(tests.other[tests.verdict != VERDICTS[NO_DIFFERENCE]])
    wanted = [settings.baseline, *(name for name in others if name in unlike), *others]
    opponent = next((name for name in wanted if name in others), None)
    accuracy = {row["selector"]: row for row in _all_steps(tables["overall_accuracy"]).to_pylist()}
    series = seen_from(leader, tables["overall_comparisons"])
    series = series[series.other == opponent].sort_values(
        "difference", ascending=False, kind="stable"
    )
    behind = series.difference > 0
    # Adjusted for the number of series, or one in forty would be named by chance.
    clear = holm(series.p_value.to_numpy()) < settings.significance
    shared, has_actual = shared_rows(forecasts), ~np.isnan(forecasts.actuals)
    compared = np.bincount(forecasts.series[shared], minlength=len(forecasts.ids)) > 0
    return {
        "leader": leader,
        "opponent": opponent,
        "accuracy": [accuracy[name] for name in ranked],
        "tests": tests.to_dict("records"),
        "combination": _all_steps(tables["combination"]).to_pylist(),
        "behind": _some(series.unique_id[behind].tolist()),
        "clearly_behind": _some(series.unique_id[behind & clear].tolist()),
        "series": int(compared.sum()),
        "series_left_out": _some([forecasts.ids[i] for i in np.flatnonzero(~compared)]),
        "dormant": _some(dormant_series(forecasts, shared)),
        "rows": int(shared.sum()),
        "rows_left_out": int((~shared).sum()),
        "without_actual": int((~has_actual).sum()),
        "without_forecast": {
            name: int((has_actual & np.isnan(forecasts.columns[name])).sum()) for name in names
        },
    }


def _some(ids: list[str]) -> dict[str, Any]:
    return {"count": len(ids), "first": ids[:MOST_NAMED]}
