import numpy as np

import foresift

# Table 5(a) of Claeskens, Croux and Van Kerckhoven: MSE x 1,000 at horizons 1 to 5.
PAPER = {
    "aic": [1.153, 1.516, 1.509, 1.566, 1.630],
    "bic": [1.392, 1.715, 1.713, 1.781, 1.855],
    "fic": [1.176, 1.504, 1.528, 1.591, 1.666],
}


def test_the_liquor_backtest_gives_the_papers_table_within_four_percent(shared):
    result = foresift.select(
        shared / "data" / "liquor.csv",
        horizon=5,
        transform=["log", "diff", "seasonal_diff"],
        candidates=[{"family": "ar", "order": "0..15", "method": "direct"}],
        criteria=list(PAPER),
        decision="fic",
        evaluation={"start": 0.5, "scale": "transformed"},
    )
    found = 1000 * result.accuracy.pivot(index="h", columns="selector", values="mse")
    for criterion, printed in PAPER.items():
        np.testing.assert_allclose(found[criterion], printed, rtol=0.04)
