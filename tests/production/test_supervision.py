"""A run that hangs or fails is stopped, and someone is told."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from production.simulated import autoregression, frame
from servers import answering, postgres  # noqa: F401

from foresift.errors import SettingsError
from foresift.settings.loading import parse_settings
from foresift.tracking.store import Store


def test_alerts_and_failures_reach_a_webhook_and_its_secret_nothing_else(job, webhook):
    job.select(frame(a=autoregression(80)))
    assert not webhook
    job.forecast()
    (sent,) = webhook
    assert (sent["path"], sent["title"]) == ("/sloe-and-damson", f"Foresift, {job.name}: stale")
    assert sent["message"] == "Alert (stale), 'a': It has no value after 2006-08-01."
    assert sent["message"] in job.said

    job.configure(notify={"urls": "${HOOK}", "about": "failure"})
    job.forecast()
    (job.folder / "data.csv").unlink()
    job.forecast(status=2)
    job.call("run", job.config, "--direct", status=2)
    job.configure(horizon="soon")
    job.forecast(status=2)
    assert [sent["type"] for sent in webhook] == ["warning", *["failure"] * 3]
    assert "data.csv" in webhook[1]["message"] and "horizon" in webhook[3]["message"]
    stored = [p for folder in (job.folder, Store().database.parent) for p in folder.rglob("*")]
    assert not [path for path in stored if path.is_file() and b"sloe-and" in path.read_bytes()]


def test_a_notification_that_fails_is_a_warning(job, monkeypatch):
    monkeypatch.setattr("foresift.production.notifying.DELAYS", (0, 0))
    with answering(404) as (port, _):
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("FORESIFT_NOTIFY", f"json://127.0.0.1:{port}/sloe")
        job.receive(frame(a=autoregression(80)))
        job.call("forecast", job.config, "--direct")
    assert "notification 1 was not sent" in job.said and "sloe" not in job.said


@pytest.mark.parametrize(
    "url", ["slack://sloe/b/c", "json://me:sloe@127.0.0.1/", "json://127.0.0.1/?token=sloe"]
)
def test_a_secret_in_the_config_is_refused_and_not_repeated(url):
    with pytest.raises(SettingsError, match="environment variable") as raised:
        parse_settings({"notify": url})
    assert "sloe" not in str(raised.value)


def test_a_forecast_waits_for_another_of_its_job_only_so_long(job, webhook):
    job.select(frame(a=autoregression(80)))
    job.configure(time_limits={"lock": "0.1s"})
    with Store().lock(f"forecast {job.name}"):
        assert "waited 0.1 s" in job.forecast(status=1)
    job.configure(time_limits={"forecast": "1s"})
    with Store().lock(f"copies {job.name}"):
        assert "time_limits.forecast" in job.forecast(status=1)
    (failed,) = Store().runs(job.name, "forecast", "FAILED")
    assert "time limit" in failed.data.tags["foresift.reason"] and len(webhook) == 2
    job.configure(time_limits=None)
    job.forecast()


@pytest.mark.slow
def test_a_locked_source_table_ends_both_flows_at_their_limits(job, postgres, monkeypatch):  # noqa: F811
    import sqlalchemy

    engine = sqlalchemy.create_engine(postgres.url(), poolclass=sqlalchemy.NullPool)
    frame(a=autoregression(80)).to_sql("sales", engine, index=False)
    monkeypatch.setenv("FORESIFT_DB_PASSWORD", postgres.password)
    job.configure(data=postgres.url(with_password=False), query="SELECT * FROM sales")
    job.select()
    job.configure(time_limits={"forecast": "1s", "select": "1s"})
    with engine.begin() as other:
        other.exec_driver_sql("LOCK sales")
        assert "time_limits.forecast" in job.forecast(status=1)
        assert "time_limits.select" in job.call("run", job.config, "--direct", status=1)


STUCK = """
import sqlite3
from datetime import timedelta
from foresift import time_limits

time_limits.GRACE_SECONDS = 0.1
time_limits.own_process()
with time_limits.time_limit(timedelta(seconds=0.1), "too long", lambda s: print(s, flush=True)):
    sqlite3.connect("locked.db", timeout=600).execute("BEGIN IMMEDIATE")
"""


def test_a_run_that_is_stuck_in_compiled_code_says_so_and_ends(tmp_path):
    with closing(sqlite3.connect(tmp_path / "locked.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        command = [sys.executable, "-c", STUCK]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (1, "too long\n")


@pytest.mark.parametrize("day", ["29", "30", "31", "30,31", "L", "30-31", "*/10", "31-2"])
@pytest.mark.parametrize("month", ["2", "feb,apr", "4-6", "2/12", "*/2"])
def test_a_cron_line_is_refused_if_prefect_would_never_fire_it(day, month):
    from prefect._vendor.croniter import CroniterBadDateError, croniter

    line = f"0 0 {day} {month} *"
    try:
        croniter(line, max_years_between_matches=5).get_next()
    except CroniterBadDateError:
        with pytest.raises(SettingsError, match="never fires"):
            parse_settings({"schedules": {"forecast": line}})
    else:
        assert parse_settings({"schedules": {"forecast": line}}).schedules.forecast == line
