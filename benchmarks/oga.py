"""OGA + HDIC + Trim at n = 1,000 and p = 10,000, against scikit-learn's matching pursuit.

CPU time, warm, on one thread, for the same number of steps. scikit-learn is given columns that are
already centred and normalised, in the memory order that suits it, and may overwrite them; our time
includes all of that, and HDIC, Trim and the forecast. Memory is the growth of the peak resident
size during one fit, which Linux lets a process reset.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.linear_model import orthogonal_mp
from threadpoolctl import threadpool_limits
from timing import seconds

from foresift.models.joined import build_estimator
from foresift.models.oga.settings import GreedyRegression
from foresift.windows import Regressors, Windows

LENGTH, COUNT, REPEATS = 1_000, 10_000, 5
STEPS = int(5 * np.sqrt(LENGTH / np.log(COUNT)))


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def extra_memory(function):
    Path("/proc/self/clear_refs").write_text("5")
    before = resident("VmRSS")
    function()
    return resident("VmHWM") - before


def main():
    generator = np.random.default_rng(0)
    x = generator.standard_normal((LENGTH, COUNT))
    y = np.append(0, x[:-1, :5] @ [1, -1, 0.8, -0.8, 0.6]) + generator.standard_normal(LENGTH)
    names = tuple(f"x{j}" for j in range(COUNT))
    regressors = Regressors(names, x, np.zeros(COUNT, dtype=np.bool_))
    windows = replace(Windows.of(y), regressors=regressors).center()

    def ours():
        return build_estimator([GreedyRegression(family="oga")], names).fit(windows, 1, None)

    print(f"Chosen in {STEPS} steps: {ours().label(0, 0, 0)}")
    memory = extra_memory(ours) / x.nbytes
    columns, target = (x - x.mean(axis=0))[:-1], y[1:] - y.mean()
    columns /= np.linalg.norm(columns, axis=0)
    options = {"n_nonzero_coefs": STEPS, "copy_X": False}
    own, peer = np.median(
        [
            (seconds(ours), seconds(orthogonal_mp, np.asfortranarray(columns), target, **options))
            for _ in range(REPEATS)
        ],
        axis=0,
    )
    print(f"Foresift {1000 * own:.0f} ms, scikit-learn {1000 * peer:.0f} ms")
    print(f"OGA: {peer / own:.1f}x faster than scikit-learn.")
    print(f"Memory, with the matrix itself: {1 + memory:.2f} times the matrix.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
