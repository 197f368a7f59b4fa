"""The liquor backtest against a loop of statsmodels' ar_select_order and fit, in CPU time, warm.

Both choose among AR(0) to AR(15) by AIC and by BIC at every origin from half the series, and
forecast five steps. Foresift's time includes reading the table, the tests and the result tables.
The series is Diebold's liquor sales, from data/liquor.csv under FORESIFT_SHARED.
"""

import os
import warnings
from pathlib import Path

import numpy as np
from statsmodels.tsa.ar_model import ar_select_order
from threadpoolctl import threadpool_limits
from timing import warm_seconds

import foresift

HORIZON, HIGHEST_ORDER = 5, 15
SHARED = Path(os.environ.get("FORESIFT_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def with_statsmodels(x: np.ndarray) -> None:
    for origin in range(len(x) // 2, len(x)):
        known = x[:origin] - x[:origin].mean()
        for criterion in ("aic", "bic"):
            chosen = ar_select_order(known, HIGHEST_ORDER, ic=criterion, trend="n")
            chosen.model.fit().forecast(HORIZON)


def main() -> None:
    path = SHARED / "data" / "liquor.csv"
    if not path.exists():
        raise SystemExit(f"{path} is missing. Set FORESIFT_SHARED to the folder that holds data/.")
    warnings.simplefilter("ignore")
    table = foresift.read(path)
    changes = np.diff(np.log(table.y))
    loop = warm_seconds(lambda: with_statsmodels(changes[12:] - changes[:-12]), 1)
    print(f"statsmodels loop, plug-in, AIC and BIC: {loop:.2f} s")
    for method, criteria in (("plugin", ["aic", "bic"]), ("direct", ["aic", "bic", "fic"])):
        settings = {
            "horizon": HORIZON,
            "transform": ["log", "diff", "seasonal_diff"],
            "candidates": {"family": "ar", "order": f"0..{HIGHEST_ORDER}", "method": method},
            "criteria": criteria,
            "evaluation": {"start": 0.5, "scale": "transformed"},
        }
        ours = warm_seconds(lambda given=settings: foresift.select(table, **given), 9)
        print(
            f"Foresift, {method}, {', '.join(criteria)}: {1e3 * ours:.1f} ms,"
            f" {loop / ours:.0f}x faster."
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
