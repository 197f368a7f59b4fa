import json
import re

import numpy as np
import pytest
from matplotlib import pyplot
from record.samples import ODD_NAMES, POOL, simulated

import foresift
from foresift.report.terminal import summary_dict, summary_markdown, summary_text


def flat(result):
    return " ".join(summary_text(result, 100).split())


def test_the_summary_gives_the_model_why_it_won_how_it_did_and_the_forecast(results):
    result, said = results["named"], flat(results["named"])
    best, second = result.scores.query("h == 1 and selector == 'aic'").nsmallest(2, "value").iloc
    assert f"{best.model}, chosen by AIC from 4 candidates" in said
    margin = re.search(rf"AIC is ([\d.]+) below {re.escape(second.model)}", said)[1]
    assert float(margin) == pytest.approx(second.value - best.value, rel=0.01)
    own = result.accuracy.query("selector == 'aic'")
    assert f"{1 - own.mae.sum() / own.baseline_mae.sum():.0%} below seasonal naive's" in said
    assert f"1 2021-09 {result.forecasts.forecast[0]:.2f}" in said
    assert repr(result) == result.summary()


def test_each_step_is_listed_with_its_own_model():
    pool = {"candidates": [{"family": "ar", "order": "0..4", "method": "direct"}], "horizon": 6}
    result = foresift.select(simulated(200), **POOL | pool)
    listed = {}
    for first, last, model in re.findall(
        r"^ +(\d)(?:–(\d))? +(AR\(\d\) direct)", repr(result), re.M
    ):
        listed |= dict.fromkeys(range(int(first), int(last or first) + 1), model)
    assert result.forecasts.model.nunique() > 1
    assert listed == dict(zip(result.forecasts.h, result.forecasts.model, strict=True))


def test_a_rejected_fit_is_a_warning_and_a_good_one_is_not(results):
    too_simple = {"candidates": [{"family": "ar", "order": 0}], "criteria": ["aic"]}
    result = foresift.select(simulated(300), **POOL | too_simple)
    assert "! Ljung–Box rejects the decision at 5% (p < 0.001)" in flat(result)
    assert re.search(r"lower the one-step MSE by about [23]\d%: add more lags", flat(result))
    assert summary_dict(result)["warnings"][0].startswith("Ljung–Box rejects")
    assert "no test rejects" in flat(results["named"])


def test_a_panels_summary_has_its_accuracy_winners_fallbacks_and_failures(results):
    result, said = results["panel"], flat(results["panel"])
    assert "leaves out 1 series without a forecast" in said and "below seasonal naive's" in said
    assert "empty: It has no forecast" in said and "constant: The series is constant" in said
    errors = result.accuracy.query("unique_id != 'constant'").pivot_table(
        "mae", "unique_id", "selector"
    )
    wins = (errors.bic <= errors.aic * (1 + 1e-9)).sum()
    assert re.search(rf"bic 0% 0 {wins} ", said)


@pytest.mark.parametrize("job", ["single", "garch", "panel", "odd"])
def test_the_summary_is_short_fits_the_terminal_and_has_a_strict_json_form(results, job):
    lines = summary_text(results[job], 80).splitlines()
    assert max(map(len, lines)) <= 80 and len(lines) < 80
    json.dumps(summary_dict(results[job]), allow_nan=False)


@pytest.mark.parametrize("values", [[3.0], [0.0] * 30, [1, 1, 1, 1, 2, 8, 40]], ids=str)
def test_every_view_copes_with_a_degenerate_series(values, tmp_path):
    result = foresift.select(np.array(values, dtype=float), **POOL)
    page = (result.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    for view in (repr(result), result._repr_html_(), page):
        assert result.forecasts.model[0] in view and not re.search(r"\bnan\b", view)


@pytest.mark.parametrize("name", ODD_NAMES)
def test_a_name_is_neither_a_terminal_code_nor_markdown(name):
    result = foresift.select(simulated(30), name=name, **POOL | {"evaluation": False})
    assert "\x1b" not in summary_text(result)
    assert not re.search(r"[<\[$\\\x1b]", summary_markdown(result).splitlines()[0])


def test_plot_draws_the_series_that_is_asked_for(results):
    pyplot.switch_backend("agg")
    result, name = results["odd"], "$\\notmath$"
    figure = result.plot(name)
    figure.canvas.draw()
    history, forecast = figure.axes[0].lines
    own = result.forecasts[result.forecasts.unique_id == name]
    np.testing.assert_array_equal(forecast.get_ydata(), own.forecast)
    assert len(history.get_ydata()) == 60 and len(figure.axes[0].collections) == 2
    pyplot.close(figure)
    with pytest.raises(foresift.DataError, match="Did you mean 's01'"):
        results["panel"].plot("s01x")
    with pytest.raises(foresift.DataError, match="has no forecast"):
        results["panel"].plot("empty")


def test_plot_takes_axes_and_several_series(results):
    pyplot.switch_backend("agg")
    result, names = results["panel"], ["s01", "s02"]
    own = result.plot(names)
    assert [axes.get_title("left") for axes in own.axes] == names
    figure, (first, second, third) = pyplot.subplots(3)
    assert result.plot(names, ax=[first, second]) is figure is result.plot(names, ax=third)
    wanted = result.forecasts.query("unique_id == 's02'").forecast
    for axes in (second, third):
        np.testing.assert_array_equal(axes.lines[-1].get_ydata(), wanted)
    assert [label.get_text() for label in third.get_legend().get_texts()] == names
    with pytest.raises(foresift.SettingsError, match="2 Axes for 3 series"):
        result.plot([*names, "s03"], ax=[first, second])
    pyplot.close("all")
