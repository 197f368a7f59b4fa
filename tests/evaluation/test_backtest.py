import numpy as np
import pytest
from samples import sales

import foresift


@pytest.mark.parametrize("window", ["expanding", 30])
def test_mase_is_scaled_by_what_was_known_at_each_origin(window):
    y = sales(0, 60) * 1.05 ** np.arange(60)
    settings = {"candidates": "naive", "season": 12, "evaluation": {"origins": 9, "window": window}}
    result = foresift.select(y, horizon=2, **settings)
    for h in (1, 2):
        scaled = []
        for end in range(50, 59):
            known = y[:end] if window == "expanding" else y[end - window : end]
            scaled.append(abs(y[end + h - 1] - y[end - 1]) / abs(known[12:] - known[:-12]).mean())
        assert result.accuracy.set_index("h").mase[h] == pytest.approx(np.mean(scaled))


def test_a_selector_that_drops_out_at_the_last_origin_stays_in_the_backtest():
    y = sales(1, 60)
    y[-1] = 0
    keys = {"horizon": 2, "season": 12, "outliers": "keep"}
    result = foresift.select(y, **keys)
    assert "theta_log" not in set(result.members.selector)
    assert "theta_log" in set(result.accuracy.selector)
    table = result.backtest.pivot(index=["cutoff", "h"], columns="selector", values="forecast")
    shorter = foresift.select(y[:-1], **keys).members.query("h == 1")
    last = table.xs(1, level="h").iloc[-1]
    assert list(last[shorter.selector]) == pytest.approx(list(shorter.forecast))
