"""Reconciliation on Australian tourism: accuracy, the intervals' coverage, and the sums.

python benchmarks/hierarchy.py [quarterly] [monthly] [--earlier]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from panel_tasks import FOLDER
from timing import timed

import foresift
from foresift.errors import ForesiftWarning

SETS = {
    "quarterly": ([["state", "region"], ["purpose"]], 8, 4),
    "monthly": ([["state", "zone", "region"], ["purpose"]], 12, 12),
}
"""The hierarchy, the horizon and the season."""


def summing_matrix(nodes: pd.DataFrame, series: pd.DataFrame) -> np.ndarray:
    """Dense, and from the keys alone, so that it checks the product's own."""
    wanted, own = nodes[series.columns].to_numpy()[:, None], series.to_numpy()
    return ((wanted == "") | (wanted == own)).all(axis=2) * 1.0


def measure(name: str, earlier: bool) -> None:
    hierarchy, horizon, season = SETS[name]
    keys = [key for group in hierarchy for key in group]
    table = pd.read_parquet(FOLDER / f"tourism_{name}_304.parquet")[[*keys, "ds", "y"]]
    data = table.pivot(index=keys, columns="ds", values="y")
    data = data.iloc[:, :-horizon] if earlier else data
    history, lead_times = table[table.ds < data.columns[-horizon]], [horizon // 2, horizon]
    result, seconds = timed(
        foresift.select, history, hierarchy=hierarchy, horizon=horizon, totals=lead_times
    )
    nodes = result.nodes.set_index("unique_id")
    matrix = summing_matrix(nodes, data.index.to_frame())
    past, actuals = np.split(matrix @ data.to_numpy(), [-horizon], axis=1)
    scales = np.abs(past[:, season:] - past[:, :-season]).mean(axis=1)

    def wide(rows: pd.DataFrame, column: str, by: str = "h") -> pd.DataFrame:
        return rows.pivot(index="unique_id", columns=by, values=column).loc[nodes.index]

    def covered(rows: pd.DataFrame, outcomes: np.ndarray, by: str) -> pd.DataFrame:
        low, high = (wide(rows, f"forecast-{side}-80", by) for side in ("lo", "hi"))
        return 100 * ((low <= outcomes) & (outcomes <= high))

    after = wide(result.forecasts, "forecast")
    before = after - wide(result.effects.query("component == 'reconciliation'"), "value")
    errors = {"before": (before - actuals).abs(), "after": (after - actuals).abs()}
    scores = pd.DataFrame({key: own.mean(axis=1) / scales for key, own in errors.items()})
    scores["80% covers"] = covered(result.forecasts, actuals, "h").mean(axis=1)
    sums = covered(result.totals, actuals.cumsum(axis=1)[:, np.subtract(lead_times, 1)], "steps")
    scores = scores.join(sums.add_prefix("of sums of "))
    levels = scores.groupby(nodes.level, sort=False).mean()
    levels.loc["mean of levels"], levels.loc["all nodes"] = levels.mean(), scores.mean()
    gaps = np.abs(matrix @ after.loc[data.index.map("/".join)].to_numpy() - after) / after
    weights = result.reconciliation.groupby("method").weight.first().dropna().round(2).to_dict()
    print(f"\n{name}: MASE of {len(nodes)} nodes, in {seconds:.0f} CPU s, with {weights}")
    print(levels.round(3).to_string())
    print(f"The sums hold to {gaps.max(axis=None):.1g} of their size.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"of {', '.join(SETS)}")
    parser.add_argument("--earlier", action="store_true", help="keep the test periods unseen")
    arguments = parser.parse_args()
    if not FOLDER.is_dir():
        raise SystemExit(f"{FOLDER} is missing. Set FORESIFT_SHARED to the third-party data.")
    warnings.simplefilter("ignore", ForesiftWarning)
    for name in arguments.sets or SETS:
        measure(name, arguments.earlier)


if __name__ == "__main__":
    main()
