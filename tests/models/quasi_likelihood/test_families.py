import subprocess
import sys

import pytest

from foresift.models.joined import build_estimator
from foresift.models.quasi_likelihood.settings import Aparch, Arma, ArmaGarch, Garch


def labels(*entries):
    return [candidate.label for candidate in build_estimator(entries).candidates]


@pytest.mark.parametrize(
    ("entry", "count"),
    [
        (Garch(), 1),
        (Arma(p="0..5", q="0..5"), 36),
        (Garch(p="1..5", q="0..5"), 30),
        (Garch(p="0..2", q="0..2"), 7),
        (Arma(p=10, q=0, subsets=True), 1024),
        (Aparch(p=3, q=2, subsets=True), 28),
        (ArmaGarch(p=2, q=1, garch_p="0..2", subsets=True), 56),
        (ArmaGarch(ar_lags=[1, 7], garch_p="0..1", garch_lags=[2]), 2),
    ],
)
def test_count_is_the_number_of_candidates(entry, count):
    assert entry.count() == len(labels(entry)) == count


def test_a_huge_family_is_counted_without_being_listed():
    assert Arma(p=40, q=20, subsets=True).count() == 2**60


def test_labels():
    entries = [
        Arma(p=2, q=0),
        Arma(ar_lags=[3, 4], q=1),
        Garch(p=2, q=0),
        Aparch(),
        Aparch(power=1.5),
        ArmaGarch(p=1, q=1),
    ]
    assert labels(*entries) == [
        "ARMA(2,0)",
        "ARMA([3,4],1)",
        "GARCH(2,0)",
        "APARCH(1,1)",
        "APARCH(1,1) power 1.5",
        "ARMA(1,1)-GARCH(1,1)",
    ]


def test_a_mean_shows_in_the_label_only_where_it_tells_two_candidates_apart():
    assert labels(Garch(mean=True)) == ["GARCH(1,1)"]
    assert labels(Garch(), Garch(mean=True)) == ["GARCH(1,1)", "GARCH(1,1) with mean"]


def test_a_model_that_two_entries_describe_is_listed_once():
    assert labels(Garch(), ArmaGarch(p=0, q=0)) == ["GARCH(1,1)"]


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (Garch, {"p": 0, "q": 1}, "at least one ARCH term"),
        (Arma, {"p": 168}, "ar_lags"),
        (Arma, {"ar_lags": [0, 1]}, "lags count from 1"),
        (ArmaGarch, {"power": 1}, "variance: aparch"),
        (Aparch, {"power": 0}, "greater than or equal to 0.05"),
    ],
)
def test_bad_settings_name_the_remedy(family, options, message):
    with pytest.raises(ValueError, match=message):
        family(**options)


def test_the_settings_load_no_numerical_library():
    code = (
        "import sys, foresift.models.quasi_likelihood.settings, foresift.criteria.slope;"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
