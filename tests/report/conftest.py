import shutil

import numpy as np
import pytest
from hierarchy.shops import SHOPS, shops
from record.samples import ODD_NAMES, POOL, panel_of, simulated, troubled_panel
from report.stores import STORES, stores

import foresift


def returns(points=500):
    """A GARCH(1,1)."""
    values, variance = np.random.default_rng(3).normal(size=points), 1.0
    for t in range(points):
        values[t] *= variance**0.5
        variance = 0.1 + 0.25 * values[t] ** 2 + 0.65 * variance
    return values


def odd_panel():
    table = panel_of(ODD_NAMES).assign(**{"<i>=price</i>": np.random.default_rng(0).random(780)})
    table.loc[table.unique_id == ODD_NAMES[2], "y"] = np.nan
    pool = {"name": "<u>pool</u>", "transform": [], "criteria": ["aic", "bic"]}
    pool["candidates"] = [{"family": "arx", "order": 1, "regressors": {"<i>=price</i>": [0]}}]
    pool["candidates"].append({"family": "ar", "order": 0})
    return foresift.select(
        table.rename(columns={"y": "<s>units</s>"}),
        name="</title><b>job</b>",
        target="<s>units</s>",
        id="unique_id",
        horizon=2,
        pools=[pool],
        evaluation={"origins": 10},
        record={"details": 3},
    )


JOBS = {
    "single": lambda: foresift.select(simulated(120), name="demand", horizon=18),
    "named": lambda: foresift.select(simulated(), **POOL),
    "garch": lambda: foresift.select(
        returns(),
        transform=[],
        candidates=[
            {"family": "arma", "p": "0..3", "q": "0..2"},
            {"family": "garch", "p": "1..2", "q": 1},
        ],
        criteria=["slope", "bic"],
        decision="bic",
        horizon=2,
        evaluation={"origins": 12, "loss": "qlike"},
    ),
    "panel": lambda: foresift.select(troubled_panel(43), record={"details": 2}, **POOL),
    "odd": odd_panel,
    "stores": lambda: foresift.select(stores(), **STORES),
    "hierarchy": lambda: foresift.select(
        shops(), **SHOPS | {"horizon": 12}, totals=3, record={"details": 1}
    ),
}


class _Results(dict):
    def __missing__(self, name):
        return self.setdefault(name, JOBS[name]())


@pytest.fixture(scope="session")
def results():
    """Each job's result by name, computed on first use."""
    return _Results()


# Playwright runs an event loop, which must not outlive the module: Prefect needs its own.
@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with api.sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=program, args=quiet)
        yield started
        started.close()
