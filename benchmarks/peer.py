"""Forecast a competition with statsforecast. Runs in an environment of its own.

python peer.py SOURCE FREQUENCY MODEL OUTPUT.npz [--every N] [--holdout]
"""

import argparse
import time
import warnings

import numpy as np
import statsforecast
from competitions import LEVELS, load_competition
from statsforecast import models


def main() -> None:
    parser = argparse.ArgumentParser()
    for name in ("source", "frequency", "model", "output"):
        parser.add_argument(name)
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--holdout", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    data = load_competition(arguments.source, arguments.frequency, arguments.holdout)
    data = data.sample(arguments.every)
    model = getattr(models, arguments.model)(season_length=data.season)
    # Only AutoETS's intervals are compared, and AutoTheta's are slow to simulate.
    levels = list(LEVELS) if arguments.model == "AutoETS" else None
    model.forecast(data.training[0], data.horizon, level=levels)
    seconds, found = 0.0, []
    for series in data.training:
        started = time.process_time()
        model.fit(series)
        seconds += time.process_time() - started
        found.append(model.predict(data.horizon, level=levels))
    arrays = {key: np.array([np.asarray(one[key]) for one in found]) for key in found[0]}
    np.savez(
        arguments.output,
        **arrays,
        seconds=seconds / len(found),
        version=statsforecast.__version__,
    )


if __name__ == "__main__":
    main()
