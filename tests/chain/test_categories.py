"""A regressor of text, from the selection to a champion's refit on other categories."""

import numpy as np
import pandas as pd
import pytest

import foresift
from foresift.chain.ingest import ingest
from foresift.errors import ForesiftWarning
from foresift.production.models import Models

EFFECTS = {"": 0, "Radio": 10, "TV": 30}


def sales(plan, seen=tuple(EFFECTS)):
    rng = np.random.default_rng(0)
    campaigns = rng.choice(seen, 80)
    values = [100 + EFFECTS.get(name, 0) for name in campaigns] + rng.normal(0, 0.1, 80)
    dates = pd.date_range("2020-01-01", periods=82)
    return pd.DataFrame({"ds": dates, "y": [*values, None, None], "campaign": [*campaigns, *plan]})


def select(data, named="campaign"):
    return foresift.select(
        data,
        horizon=2,
        regressors={"campaign": {"known": "future"}},
        candidates={"family": "arx", "regressors": [named]},
        transform="none",
        evaluation=False,
    )


def refitted(models, panel):
    return models.refit(panel, check=False).forecasts.value[0]


def test_a_candidate_names_a_text_or_one_of_its_values():
    assert list(select(sales(["TV", "Radio"])).forecasts.forecast) == pytest.approx(
        [130, 110], 0.02
    )
    result = select(sales(["TV", ""], ["", "TV"]), "campaign=TV")
    assert list(result.forecasts.forecast) == pytest.approx([130, 100], 0.02)


def test_a_champion_keeps_the_columns_that_it_was_chosen_with(tmp_path):
    result = select(sales(["TV", "Radio"]))
    Models.of(result, "first").save(tmp_path / "models")
    models, other = Models.load(tmp_path / "models"), sales(["Print", "TV"], ["", "TV"])
    with pytest.warns(ForesiftWarning, match="'campaign=Print'.*counts as none"):
        panel = models.read(other, result.settings).panel
    assert panel.regressor_names == ("campaign=Radio", "campaign=TV")
    assert refitted(models, panel) == pytest.approx([100, 130], 0.02)
    as_selected = ingest(result.settings, other).panel
    np.testing.assert_array_equal(refitted(models, as_selected), refitted(models, panel))
    blank = models.read(sales(["", ""], [""]), result.settings).panel
    assert blank.regressors.shape == (80, 2) and not (blank.regressors.any() or blank.future.any())

    challenger = Models.of(select(sales(["", ""], ["", "Print", "TV"])), "second")
    assert models.changed_task(challenger) is None
    assert len(models.adopting(challenger, []).columns) == 3
