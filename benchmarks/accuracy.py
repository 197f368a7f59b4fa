"""Foresift's defaults beside statsforecast on M3 and Tourism: accuracy, intervals and CPU time.

python benchmarks/accuracy.py [--holdout] [--only accuracy|parts|speed]
"""

import argparse
from typing import Any

import numpy as np
from competitions import FREQUENCIES, LEVELS, SETS, Competition, load_competition
from peer_environment import Paths, run_peer
from threadpoolctl import threadpool_limits
from timing import seconds

import foresift

PEERS = ("AutoTheta", "AutoETS")
TIMED_EVERY = 20


def forecast(data: Competition, **settings: Any) -> Paths:
    result = foresift.select(data.table(), horizon=data.horizon, season=data.season, **settings)
    table = result.forecasts.sort_values(["unique_id", "h"])
    bounds = [f"{side}-{level}" for side in ("lo", "hi") for level in LEVELS]
    columns = {"mean": "forecast"} | {bound: f"forecast-{bound}" for bound in bounds}
    paths = {key: table[name].to_numpy().reshape(data.test.shape) for key, name in columns.items()}
    if not all(np.isfinite(path).all() for path in paths.values()):
        raise SystemExit(f"{data.name}: a forecast is not finite.")
    return paths


def show(title: str, header: list[str], rows: dict[str, list[float]], digits: int = 3) -> None:
    print(f"\n| {title} | {' | '.join(header)} |\n{'|---' * (len(header) + 1)}|")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(f'{value:.{digits}f}' for value in row)} |", flush=True)


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))


def mases(sets: list[Competition], found: list[Paths]) -> list[float]:
    return [data.mase(paths["mean"]) for data, paths in zip(sets, found, strict=True)]


def show_intervals(sets: list[Competition], methods: dict[str, list[Paths]]) -> None:
    """By frequency, over all the forecasts of both competitions."""
    rows = {}
    for level in LEVELS:
        for measure in ("coverage", "interval score"):
            for name, found in methods.items():
                values = []
                for data, paths in zip(sets, found, strict=True):
                    band = paths[f"lo-{level}"], paths[f"hi-{level}"]
                    covered, score = data.coverage(*band), data.interval_score(*band, level)
                    values.append(covered if measure == "coverage" else score)
                pooled = [
                    np.average(values, weights=[d.test.size * (d.frequency == f) for d in sets])
                    for f in FREQUENCIES
                ]
                rows[f"{level}% {measure}, {name}"] = values + pooled
    header = [data.name for data in sets] + [f"All {frequency}" for frequency in FREQUENCIES]
    show("Intervals", header, rows, digits=2)


def show_accuracy(sets: list[Competition], peers: dict[str, list[Paths]], best: Any) -> None:
    ours = [forecast(data) for data in sets]
    rows = {"Seasonal naive": [data.mase(data.seasonal_naive()) for data in sets]}
    rows |= {name: mases(sets, found) for name, found in (peers | {"Foresift": ours}).items()}
    rows["Foresift / better peer"] = list(rows["Foresift"] / best)
    rows = {name: [*row, geometric_mean(row)] for name, row in rows.items()}
    show("Mean MASE", [data.name for data in sets] + ["Geometric mean"], rows)
    uncalibrated = [forecast(data, calibrate=False) for data in sets]
    methods = {"Foresift": ours, "uncalibrated": uncalibrated, "AutoETS": peers["AutoETS"]}
    show_intervals(sets, methods)


VARIANTS: dict[str, dict[str, Any]] = {
    "`decision: best`": {"decision": "best"},
    "`pooled: false`": {"pooled": False},
    "`outliers: keep`, `regimes: keep`": {"outliers": "keep", "regimes": "keep"},
}


def show_parts(sets: list[Competition], best: Any) -> None:
    rows = {}
    for name, changes in VARIANTS.items():
        ratios = mases(sets, [forecast(data, **changes) for data in sets]) / best
        rows[name] = [*ratios, geometric_mean(ratios)]
    show("MASE / better peer", [data.name for data in sets] + ["Geometric mean"], rows)


def show_speed(holdout: bool) -> None:
    """Ours on the whole set, which shares the fixed cost of pooling as a user's panel would."""
    data = load_competition("M3", "monthly", holdout)
    forecast(sample := data.sample(TIMED_EVERY))
    ours = seconds(forecast, data) / len(data.training)
    rows = {"Foresift, the whole job": [1e3 * ours, 1.0]}
    for model in (*PEERS, "AutoARIMA"):
        own = float(run_peer("M3", "monthly", model, holdout, TIMED_EVERY)["seconds"])
        rows[f"{model}, one fit"] = [1e3 * own, own / ours]
    title = f"CPU on M3 monthly; the peers on every {TIMED_EVERY}th series ({len(sample.training)})"
    show(title, ["ms per series", "Times Foresift"], rows, digits=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--holdout", action="store_true", help="keep the test periods unseen")
    parser.add_argument("--only", choices=["accuracy", "parts", "speed"])
    arguments = parser.parse_args()
    threadpool_limits(1)
    if arguments.only != "speed":
        sets = [load_competition(*key, arguments.holdout) for key in SETS]
        peers = {name: [run_peer(*key, name, arguments.holdout) for key in SETS] for name in PEERS}
        best = np.min([mases(sets, found) for found in peers.values()], axis=0)
        if arguments.only != "parts":
            show_accuracy(sets, peers, best)
        if arguments.only != "accuracy":
            show_parts(sets, best)
    if arguments.only in (None, "speed"):
        show_speed(arguments.holdout)


if __name__ == "__main__":
    main()
