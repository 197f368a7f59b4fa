import numpy as np
import pandas as pd
import pytest
from samples import monthly, sales

import foresift

PROMISED = {
    "forecasts": "unique_id ds h forecast forecast-lo-80 forecast-hi-95 model",
    "scores": "unique_id h selector model value chosen status reason",
    "parameters": "unique_id h model name estimate std_error",
    "backtest": "unique_id cutoff ds h selector y forecast",
    "accuracy": "unique_id h selector n mse mae mase",
    "comparisons": "unique_id h first second statistic p_value p_adjusted",
    "diagnostics": "unique_id model test lags statistic p_value",
    "series": "unique_id n status reason",
}
SMALL = {"horizon": 2, "season": 12, "criteria": ["aic", "bic"]}


@pytest.mark.parametrize("evaluation", [True, False])
def test_every_table_has_its_columns(evaluation):
    result = foresift.select(monthly(a=sales(0)), evaluation=evaluation, **SMALL)
    for name, columns in PROMISED.items():
        table = getattr(result, name)
        assert set(columns.split()) <= set(table.columns)
        assert table.empty == (not evaluation and name in ("backtest", "accuracy", "comparisons"))


def test_a_file_a_frame_a_series_and_an_array_give_the_same_forecast(tmp_path):
    table = monthly(a=sales(0))
    table.to_csv(tmp_path / "a.csv", index=False)
    table.to_parquet(tmp_path / "a.parquet")
    expected = foresift.select(table, **SMALL).forecasts
    assert list(expected.ds) == list(pd.to_datetime(["2008-01-01", "2008-02-01"]))
    series = table.set_index("ds").y
    for data in (tmp_path / "a.csv", str(tmp_path / "a.parquet"), series, series.to_numpy()):
        found = foresift.select(data, **SMALL).forecasts
        np.testing.assert_allclose(found.forecast, expected.forecast)


def test_accuracy_follows_from_the_backtest():
    y = sales(1)
    result = foresift.select(monthly(a=y), **SMALL)
    errors = (result.backtest.y - result.backtest.forecast).abs()
    groups = [result.backtest.h, result.backtest.selector]
    accuracy = result.accuracy.set_index(["h", "selector"]).sort_index()
    np.testing.assert_array_equal(accuracy.n, errors.groupby(groups).size())
    np.testing.assert_allclose(accuracy.mse, (errors**2).groupby(groups).mean())


def test_on_the_transformed_scale_errors_and_their_yardstick_are_of_the_transformed_series():
    y = sales(4)
    evaluation = {"origins": 10, "scale": "transformed"}
    result = foresift.select(y, transform=["log", "diff"], evaluation=evaluation, **SMALL)
    growth = np.diff(np.log(y))
    np.testing.assert_allclose(
        result.backtest.query("h == 2 and selector == 'aic'").y, growth[-10:]
    )
    expected = np.abs(growth[-10:] - growth[-22:-12]).mean()
    np.testing.assert_allclose(result.accuracy.query("h == 2").baseline_mae, expected)


def test_a_sliding_window_forgets_older_data():
    y, changed = sales(2), sales(2)
    changed[:30] *= 3
    evaluation = {"origins": 10, "window": 48}
    first, second = (
        foresift.select(values, evaluation=evaluation, **SMALL) for values in (y, changed)
    )
    np.testing.assert_allclose(first.backtest.forecast, second.backtest.forecast)
    np.testing.assert_allclose(first.forecasts.forecast, second.forecasts.forecast)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizn": 3}, "horizon"),
        ({"horizon": 0}, "horizon.*greater than or equal to 1"),
        ({"horizon": 10**7}, "horizon.*less than"),
        ({"transform": ["difference"]}, "diff"),
        ({"transform": ["diff", "log"]}, "List it first"),
        ({"candidates": {"family": "garh"}}, "garch"),
        ({"candidates": {"family": "ar", "ordr": 2}}, "order"),
        ({"candidates": {"family": "ar", "order": "5..2"}}, "5..2"),
        ({"candidates": {"family": "garch"}, "criteria": ["fic"]}, "These can: .*bic"),
        (
            {"candidates": {"family": "ar", "method": ["direct", "plugin"]}, "criteria": "aic"},
            "different targets.*ape",
        ),
        ({"candidates": {"family": "subset_ar", "max_lag": 40}}, "candidates.*oga"),
        ({"criteria": ["aic", "bic"], "decision": "bicc"}, "bic"),
        ({"decision": "best", "evaluation": False}, "needs a backtest"),
        ({"levels": [0.95]}, "percent"),
        ({"evaluation": {"origins": 5, "start": 0.5}}, "not both"),
        ({"transform": ["seasonal_diff"]}, "Set 'season'"),
    ],
    ids=str,
)
def test_a_wrong_setting_is_refused_with_its_remedy(settings, message):
    with pytest.raises(foresift.ForesiftError, match=message):
        foresift.select(sales(0), **settings)


def test_the_settings_of_a_result_give_the_same_result_again():
    first = foresift.select(sales(3), transform=["log", "classical"], **SMALL)
    again = foresift.select(sales(3), **first.settings.to_dict())
    pd.testing.assert_frame_equal(again.scores, first.scores)
