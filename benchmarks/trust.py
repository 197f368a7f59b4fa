"""Whether the evidence holds on periods that the selection has not seen.

python benchmarks/trust.py [PART…] [--earlier] [--series N]

Each part forecasts from several cutoffs of real panels, on a seeded sample of their series. With
--earlier it uses other series and earlier cutoffs, which are the ones to tune on.
"""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from hierarchy import SETS, summing_matrix
from panel_tasks import FOLDER, TASKS, Window
from panels import given, settings_of

import foresift
from foresift.errors import ForesiftWarning

options = argparse.Namespace(earlier=False, series=60)


@cache
def sample(name: str) -> pd.DataFrame:
    """Of the series that have a value at the last date."""
    task = TASKS[name]
    table = task.table()
    if options.earlier and task.last:
        table = replace(task, last=2 * task.last).table().head(task.last)
    names = table.dropna(subset="y").query("ds == ds.max()").unique_id.unique()
    order = np.random.default_rng(0).permutation(names)[:: -1 if options.earlier else 1]
    return table[table.unique_id.isin(order[: options.series])]


def held_out(name: str, cutoff: Any, **changes: Any) -> tuple[foresift.Result, pd.DataFrame]:
    """The selection up to the cutoff, and its forecasts beside the outcomes."""
    task, table = TASKS[name], sample(name)
    settings = settings_of(task) | {"levels": [80]} | changes
    test = table[table.ds > cutoff].groupby("unique_id").head(settings["horizon"])
    result = foresift.select(given(task, Window(table[table.ds <= cutoff], test)), **settings)
    return result, result.forecasts.merge(test.astype({"ds": result.forecasts.ds.dtype})).dropna(
        subset="y"
    )


def cutoffs(name: str, count: int) -> Iterator[pd.Timestamp]:
    """Those of the last windows, or of as many before the task's test windows."""
    task, dates = TASKS[name], np.sort(sample(name).ds.unique())
    last = 1 + task.windows * (options.earlier and name != "walmart")
    return (dates[-1 - task.horizon * back] for back in range(last, last + count))


def covered(rows: pd.DataFrame) -> pd.Series:
    rows = rows[rows["forecast-hi-80"] > 0]
    return 100 * rows.y.between(rows["forecast-lo-80"], rows["forecast-hi-80"])


def verdicts() -> None:
    """MAE over seasonal naive's, as a geometric mean over series: in the backtest, and after it."""
    agreed = []
    windows = {"walmart": 1, "rossmann_1D": 2, "rossmann_1W": 2, "pasta_1W": 3, "hospital": 2}
    for name, count in windows.items():
        for cutoff in cutoffs(name, 1 if options.earlier else count):
            result, rows = held_out(name, cutoff)
            sums = result.accuracy.query("selector == 'combine'").groupby("unique_id").sum()
            history = sample(name).query("ds <= @cutoff").groupby("unique_id").y
            season = max(result.panel.seasons[:1], default=1)
            last = history.ffill().groupby(history.obj.index.map(sample(name).unique_id)).agg(list)
            naive = [
                last[i][-season:][(h - 1) % min(season, len(last[i]))]
                for i, h in zip(rows.unique_id, rows.h, strict=True)
            ]
            errors = pd.DataFrame({"own": rows.forecast, "naive": naive}).sub(rows.y, axis=0).abs()
            errors = errors.groupby(rows.unique_id).sum()
            said, seen = (
                np.exp(np.log((own / other).clip(0.01, 100)).mean())
                for own, other in ((sums.mae, sums.baseline_mae), (errors.own, errors.naive))
            )
            agreed.append((said < 1) == (seen < 1))
            fit = result.decision_fit.groupby("unique_id").agg(
                {"p_value": "count", "rejected": "any"}
            )
            print(
                f"{name} to {str(cutoff)[:10]}: backtest {said:.2f}, held out {seen:.2f}. Fit is"
                f" tested in {(fit.p_value > 0).sum()} of {len(sums)} series, and rejected in"
                f" {fit.rejected.sum()}"
            )
    print(f"The backtest and the held-out period agree in {sum(agreed)} of {len(agreed)} windows")


def day_ahead() -> None:
    """Among the runs whose backtest MSE is at most half the baseline's: those that show it."""
    shown = []
    for name in ("epf_np", "epf_pjm", "epf_be"):
        for cutoff in list(cutoffs(name, 140))[::28]:
            result, _ = held_out(name, cutoff)
            errors = result.accuracy.groupby("selector").mse.mean()
            test = result.overall_comparisons.query(
                "first == 'seasonal_naive' and second == 'combine'"
            )
            if errors["combine"] <= errors["seasonal_naive"] / 2:
                shown.append(test.p_adjusted.iloc[0] < 0.05)
    print(f"Half the baseline's day-ahead MSE is significant in {sum(shown)} of {len(shown)} runs")


def occasions() -> None:
    import holidays

    days, inside = holidays.US(years=2012 if options.earlier else 2014, observed=False), []
    for day in days:
        cutoff = pd.Timestamp(day) - pd.Timedelta(hours=1)
        inside.append(covered(held_out("gefcom14", cutoff, holidays="US", horizon=24)[1]))
    print(f"GEFCom's {len(days)} holidays: the 80% interval covers {pd.concat(inside).mean():.0f}%")
    rows = pd.concat(
        held_out("rossmann_1D", pd.Timestamp(cutoff), horizon=28)[1]
        for cutoff in (["2014-12-10"] if options.earlier else ["2014-12-03", "2014-12-14"])
    )
    late = rows.ds.between("2014-12-15", "2014-12-31")
    print(
        f"Rossmann: it covers {covered(rows[late]).mean():.0f}% in late December, and"
        f" {covered(rows[~late]).mean():.0f}% of the other days"
    )


def hierarchies() -> None:
    for name, (hierarchy, horizon, _) in SETS.items():
        keys = [key for group in hierarchy for key in group]
        table = pd.read_parquet(FOLDER / f"tourism_{name}_304.parquet")[[*keys, "ds", "y"]]
        data, inside = table.pivot(index=keys, columns="ds", values="y"), []
        for back in range(4, 6) if options.earlier else range(1, 4):
            later = data.iloc[:, -horizon * back :].iloc[:, :horizon]
            result = foresift.select(
                table[table.ds < later.columns[0]], hierarchy=hierarchy, horizon=horizon
            )
            nodes = result.nodes.set_index("unique_id")
            actuals = summing_matrix(nodes, data.index.to_frame()) @ later.to_numpy()
            rows = result.forecasts.assign(y=actuals.ravel())
            inside.append(
                covered(rows).to_frame("covers").assign(level=rows.unique_id.map(nodes.level))
            )
        levels = pd.concat(inside).groupby("level", sort=False).covers.mean().round().astype(int)
        print(f"Tourism, {name}: the 80% interval covers", levels.to_dict())


def sums() -> None:
    """The sampling error allows for errors that a date shares, and a series within one window."""
    for name, count in {"pasta_1W": 4, "pasta_1D": 3, "walmart": 1, "rossmann_1D": 2}.items():
        windows = {at: held_out(name, at, point="mean")[1] for at in cutoffs(name, count)}
        rows = pd.concat(windows, names=["cutoff"]).reset_index()
        misses = 100 * (rows.forecast - rows.y) / rows.y.sum()
        groups = (misses.groupby(by).sum() for by in (rows.ds, [rows.cutoff, rows.unique_id]))
        error = sum(group.var() * len(group) for group in groups) ** 0.5
        print(f"{name}: the sum of the means is off by {misses.sum():+.1f}% (± {error:.1f})")


PARTS = {part.__name__: part for part in (verdicts, day_ahead, occasions, hierarchies, sums)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--earlier", action="store_true", help="keep the test periods unseen")
    parser.add_argument("--series", type=int, default=options.series)
    parser.parse_args(arguments, options)
    if not FOLDER.is_dir():
        raise SystemExit(f"{FOLDER} is missing. Set FORESIFT_SHARED to the third-party data.")
    warnings.simplefilter("ignore", ForesiftWarning)
    for name in options.parts or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
