"""Rivals in a job: in worker processes, in the scheduled forecast, and when one is absent."""

import pandas as pd
from rivals.markets import POOLS, insider, market, until

from foresift.record.verification import verify

MARKET = market(list("abcd"))
ERP = insider(MARKET)
MODULE = """
import pathlib, pandas as pd

def look_up(history, future, horizon):
    path = pathlib.Path(__file__).with_name("hidden.csv")
    table = pd.read_csv(path, parse_dates=["ds", "cutoff"])
    return table[table.cutoff == history.ds.max()]

unpicklable = lambda *given: look_up(*given)
"""


def error(job):
    written = job.written().assign(ds=lambda rows: pd.to_datetime(rows.ds)).merge(MARKET)
    return (written.forecast - written.y).abs().groupby(written.unique_id).mean()


def test_a_job_reads_and_runs_its_rivals_again_and_alerts_when_one_is_absent(job):
    first = ERP.unique_id.isin(["a", "b"])
    ERP[first].to_csv("erp.csv", index=False)
    ERP[~first].to_csv("hidden.csv", index=False)
    (job.folder / "job_rivals.py").write_text(MODULE)
    own = dict.fromkeys(["transform", "candidates", "criteria", "evaluation"])
    rivals = {"erp": "erp.csv", "coded": "job_rivals:unpicklable"}
    job.configure(**own, pools=POOLS, rivals=rivals, runner="processes", workers=2, batch_size=2)
    record = job.select(until(MARKET))["record"]

    said = job.forecast(until(MARKET, "2021-01-01"))
    assert (error(job) < 4).all() and "rival" not in said["alerts"]

    (job.folder / "erp.csv").unlink()
    said = job.forecast(until(MARKET, "2021-02-01"))
    (message,) = job.artifact(said["run_id"], "alerts.csv").query("kind == 'rival'").message
    assert "'erp' has no forecast for 2 series" in message and "erp.csv" in message
    assert len(job.written()) == 12 and (error(job)[["c", "d"]] < 4).all()

    (job.folder / "hidden.csv").unlink()
    assert verify(record).verdict == "verified"
