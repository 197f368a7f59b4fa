"""A plugin that notes who fits which series, and halts at the point that TRIPWIRE names.

It halts once: the first process to arrive writes its id to `halted`, and waits for `released`.
"""

import os
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import threadpoolctl

import foresift

FOLDER = Path(__file__).parent
POINT = os.environ.get("TRIPWIRE", "")


def halt():
    try:
        (FOLDER / "halted").symlink_to(str(os.getpid()))
    except FileExistsError:
        return
    while not (FOLDER / "released").exists():
        time.sleep(0.05)


@cache
def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return max(pool["num_threads"] for pool in pools if pool["user_api"] == "blas")


def noted(history, horizon):
    series = round(history[0] / 1000)
    if f"series {series}" == POINT:
        halt()
    with (FOLDER / "fits.log").open("a") as log:
        print(series, os.getpid(), blas_threads(), file=log)
    return np.full(horizon, history[-3:].mean())


def watch_files(event, details):
    path = str(details[0]) if event in ("open", "os.rename") else ""
    if not path.startswith(f"{FOLDER}/out/.foresift-") or not path.endswith("forecasts.csv"):
        return
    if (POINT, event) in [("copying", "open"), ("replacing", "os.rename")]:
        halt()
    if POINT == "full disk" and not os.path.lexists(path):
        os.symlink("/dev/full", path)


def watch_sql(connection, cursor, statement, *rest):
    if statement.strip().startswith("CREATE TABLE metrics"):
        halt()


foresift.register_forecaster("noted", noted)
if POINT in ("copying", "replacing", "full disk"):
    sys.addaudithook(watch_files)
if POINT == "store":
    import sqlalchemy

    sqlalchemy.event.listen(sqlalchemy.Engine, "after_cursor_execute", watch_sql)
