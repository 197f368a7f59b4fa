"""Random mixes of incidents, and the shared files of single ones."""

import incidents
import numpy as np
import pytest

import foresift


def test_a_short_run_of_mixed_incidents_is_within_chance_of_the_long_runs_limits():
    judged = incidents.outcomes(range(60))
    told, left_open = judged[~judged.open], judged[judged.open]
    assert told.misses_most.sum() <= 2 and told.mean_off.sum() <= 4
    assert left_open.misses_most.sum() <= 3 and judged.point_misses.sum() <= 1
    assert told.width.median() < 1.5


FILES = {
    # The settings; then steps, their right forecasts and the tolerance, or what the intervals hold.
    "dec_sundays_open": ({}, [6, 13], 425, 0.05),
    "xmas_observed_open": ({"holidays": "US", "calendar": "business"}, [6, 7], [2300, 0], 0.25),
    "promo_stockout_closed": ({"drivers": "price"}, [18, 24], 100, 0.1),
    "holiday_once_on_stockout": ({"holidays": "US"}, [7], 54, 0.1),
    "stockout_16d": ({}, [0, 13], [0, 50], None),
    "zero_width_flag_stockout_16": ({"drivers": "in_stock"}, [0], [36, 56], None),
    "xmas_item_weekly": ({}, [0, 4, 11], [0, 330, 800], 0.15),
    "offseason_daily_2y": ({}, [13, 14, 60], [0, 45, 180], 0.25),
    "offseason_monthly_3y": ({}, [0, 4, 9], [0, 2000, 0], 0.1),
    "launch_2_months": ({}, [0, 5], 200, 0.05),
    "launch_after_test_order": ({}, [0, 5], 200, 0.05),
    "december_peak_23m": ({}, [0], [1000, 3000], None),
    "jump_m_2_x2": ({}, [0], 2190, 0.05),
    "jump_d_3_x2": ({}, [3, 10], [1000, 2000], None),
    "fx_devaluation": ({}, [0, 5], [38, 62], None),
    "price_list_step": ({}, [0, 5], [52], None),
    "limit_cpi_base100": ({}, [4], 104, 0.02),
    "eol_decay": ({}, [0, 12], [19, 3], 0.2),
    "linear_growth_weekly": ({}, [0, 25], [1660, 1910], 0.02),
}


@pytest.mark.parametrize("name", FILES)
def test_the_shared_files(shared, name):
    keys, steps, right, tolerance = FILES[name]
    horizon = max(max(steps) + 1, 14 * ("drivers" in keys))
    result = foresift.select(shared / f"incidents/{name}.csv", horizon=horizon, **keys)
    rows = result.forecasts.iloc[steps]
    if tolerance:
        np.testing.assert_allclose(rows.forecast, right, rtol=tolerance)
    else:
        assert rows["forecast-lo-95"].max() <= min(right) + 1e-9
        assert rows["forecast-hi-95"].min() >= max(right) - 1e-9
