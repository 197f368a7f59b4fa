"""What one outlier costs: a random point, in a tenth of M3's monthly series, is made wild.

python benchmarks/outliers.py [--holdout]
"""

import sys
from dataclasses import replace

import numpy as np
from competitions import load_competition

import foresift

FACTORS = (0.0, 0.2, 3.0, 10.0)
"""A stock-out, a dip and two spikes."""


def main() -> None:
    clean = load_competition("M3", "monthly", "--holdout" in sys.argv).sample(10)
    rng, spoiled = np.random.default_rng(0), [series.copy() for series in clean.training]
    for series in spoiled:
        series[rng.integers(len(series))] *= rng.choice(FACTORS)
    for rule in ("auto", "keep"):
        errors = []
        for data in (clean, replace(clean, training=spoiled)):
            result = foresift.select(data.table(), horizon=18, season=12, outliers=rule)
            errors.append(clean.mase(result.forecasts.forecast.to_numpy().reshape(-1, 18)))
        before, after = errors
        change = after / before - 1
        print(f"outliers: {rule}: MASE {before:.3f}, and {after:.3f} with one: {change:+.1%}")


if __name__ == "__main__":
    main()
