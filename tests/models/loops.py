"""Plain least squares and simulated data, which the loops written from the papers build on."""

import numpy as np
import pandas as pd
from samples import autoregression

import foresift


def simulated(length, ar=(0.6, -0.3), seed=0, level=5.0):
    return level + autoregression(seed, length, ar, warm_up=100)


def frame(y, **regressors):
    """Regressors may run on past the end of `y`."""
    columns = {name: pd.Series(values) for name, values in {"y": y, **regressors}.items()}
    table = pd.DataFrame(columns)
    return table.assign(ds=pd.date_range("2000-01-01", periods=len(table), freq="MS"))


def select(data, candidates, criteria=None, horizon=1, **settings):
    """With no transform, guard or backtest, unless `settings` ask for them."""
    plain = {"transform": [], "evaluation": False, "guard": False}
    if isinstance(data, pd.DataFrame):
        plain["target"] = "y"
    return foresift.select(
        data, candidates=candidates, criteria=criteria, horizon=horizon, **(plain | settings)
    )


def scores(result, h=1, column="value"):
    return result.scores.query("h == @h").set_index("model")[column]


def estimates(result, h=1, column="estimate"):
    return result.parameters.query("h == @h").set_index("name")[column]


def solve(design, target):
    return np.linalg.lstsq(design, target)[0]


def regression(x, lags, h=1, depth=None):
    """x(t + h) on x(t + 1 - lag) for each lag from 1, and those terms at the last point."""
    depth = max(lags, default=0) if depth is None else depth
    times = range(depth - 1, len(x) - h)
    design = np.array([[x[t + 1 - lag] for lag in lags] for t in times]).reshape(len(times), -1)
    return design, x[depth - 1 + h :], np.array([x[-lag] for lag in lags])


def iterated(phi, lags, x, h):
    path = list(x)
    for _ in range(h):
        path.append(sum(weight * path[-lag] for weight, lag in zip(phi, lags, strict=True)))
    return path[-1]


def predict(x, lags, h, direct, center=True):
    """From a fit to all the rows that the lags allow; None with fewer rows than coefficients."""
    step, mean = h if direct else 1, x.mean() * center
    if len(x) - max(lags, default=0) - step + 1 < max(len(lags), 1):
        return None
    design, target, latest = regression(x - mean, lags, step)
    phi = solve(design, target)
    return mean + (phi @ latest if direct else iterated(phi, lags, x - mean, h))


def mric(design, target, h, factor):
    """σ̂² and (Cₙ/n) L̂ of (3.9) in Hsu, Ing and Tong, where `factor` is Cₙ/n."""
    rows, errors = len(target), target - design @ solve(design, target)
    inverse, index = np.linalg.inv(design.T @ design / rows), 0.0
    for s in range(h):
        products = [
            np.outer(design[t], design[t + s]) * errors[t] * errors[t + s] for t in range(rows - s)
        ]
        index += (2 if s else 1) * np.trace(inverse @ np.mean(products, axis=0))
    return np.mean(errors**2), factor * max(index, 0)


def gradient(function, point, step=1e-6):
    moves = step * np.eye(len(point))
    return np.array([function(point + d) - function(point - d) for d in moves]) / (2 * step)
