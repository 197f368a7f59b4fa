"""How large the report of 2,000 daily series is, and how soon a reader can open one of them.

The series are simulated, with two years of history, a weekly season and a promotion. To spare the
time of a full selection, one regression forecasts them. Needs chromium on PATH.
"""

import argparse
import shutil
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

import foresift
from foresift.errors import ForesiftWarning
from foresift.report.page import render_report

DAYS = 730
QUIET = ["--disable-background-networking", "--disable-component-update"]


def sales(count: int, horizon: int) -> pd.DataFrame:
    random, day = np.random.default_rng(0), np.arange(DAYS + horizon)
    promotion = random.random((count, len(day))) < 0.2
    values = random.lognormal(5, 1, (count, 1)) * random.lognormal(0, 0.1, promotion.shape)
    values *= (1 + 0.3 * promotion) * (1 + 0.2 * (day % 7 == 5))
    values[:, DAYS:] = np.nan
    values[::10, 200:260] = np.nan
    columns = {
        "unique_id": np.repeat([f"store {i:05}" for i in range(count)], len(day)),
        "ds": np.tile(pd.date_range("2023-01-02", periods=len(day)), count),
        "y": values.ravel(),
        "promotion": promotion.ravel() * 1,
    }
    return pd.DataFrame(columns)


def seconds_until_open(page: Path, name: str) -> float:
    """From asking for the page until a series that was searched for is drawn."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        tab = browser.new_page()
        started = time.perf_counter()
        tab.goto(page.as_uri())
        tab.get_by_role("searchbox").fill(name)
        tab.locator("#listing tbody button").first.click()
        tab.locator(f"#view:has(h3:text-is('{name}')) path.line.main").wait_for(state="attached")
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2_000)
    parser.add_argument("--horizons", type=int, nargs="+", default=[28, 365])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ForesiftWarning)  # of the gaps, which are meant
    for horizon in arguments.horizons:
        result = foresift.select(
            sales(arguments.series, horizon),
            target="y",
            horizon=horizon,
            regressors={"promotion": {"known": "future"}},
            transform=["effects"],
            candidates=[{"family": "ar", "order": 0}],
            criteria=["aic"],
            evaluation={"origins": 1},
        )
        started = time.process_time()
        text = render_report(result)
        drawing = time.process_time() - started
        with tempfile.TemporaryDirectory() as folder:
            size = (page := Path(folder, "report.html")).write_bytes(text.encode())
            waiting = seconds_until_open(page, f"store {arguments.series - 10:05}")
        print(
            f"{arguments.series:,} series, {horizon} days ahead: {size / 1e6:.1f} MB (limit 15), "
            f"written in {drawing:.1f} CPU seconds, a series open after {waiting:.1f} s (limit 3)."
        )


if __name__ == "__main__":
    main()
