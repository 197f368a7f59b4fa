"""Subsampling with Hall and Jing's size at n = 1,000, against refitting each stretch with NumPy.

AR(1) to AR(5) on Fukuchi's AR(2), with the default pilot and m. CPU time, warm, on one thread. The
loop calls `lstsq` on slices of a lag matrix that it builds once, and must reach the same risks.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits
from timing import timed

from foresift.studies.samples import ChallengerTest, arma, windows_of

LENGTH, ORDERS, PILOT, BLOCK, REPEATS = 1_000, range(1, 6), 3, 100, 9


def ours(x):
    contest = ChallengerTest({"family": "ar", "order": list(ORDERS)}, "subsampling")
    return contest.run(windows_of(x[None]), 1)[0].scores.values[0, 0]


def losses(x, order, size):
    lags, targets, rows = sliding_window_view(x[:-1], order), x[order:], size - 1 - order
    errors = [
        targets[i + rows]
        - lags[i + rows] @ np.linalg.lstsq(lags[i : i + rows], targets[i : i + rows])[0]
        for i in range(len(x) - size + 1)
    ]
    return np.square(errors)


def with_numpy(x):
    whole, distances = losses(x, PILOT, BLOCK).mean(), {}
    for size in range(2 * PILOT + 1, BLOCK):
        blocks = sliding_window_view(losses(x, PILOT, size), BLOCK - size + 1).mean(axis=1)
        distances[size] = np.mean((blocks - whole) ** 2)
    size = round((len(x) / BLOCK) ** 0.4 * min(distances, key=distances.get))
    return np.array([losses(x, order, size).mean() for order in ORDERS])


def main():
    x = arma(np.random.default_rng(0), (1, LENGTH), (1.4, -0.8))[0]
    risks = ours(x)
    own = np.median([timed(ours, x)[1] for _ in range(REPEATS)])
    expected, loop = timed(with_numpy, x)
    np.testing.assert_allclose(risks, expected)
    print(f"Foresift {1000 * own:.1f} ms, NumPy loop {loop:.2f} s, with the same risks")
    print(f"Subsampling: {loop / own:.0f}x faster.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
