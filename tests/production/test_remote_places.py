"""A job whose data, plan and output are in a bucket or a database."""

import io

import pandas as pd
import pytest
import sqlalchemy
from production.simulated import Stores
from servers import postgres  # noqa: F401

import foresift
from foresift.errors import DataError, SettingsError
from foresift.tracking.store import Store

STORES = Stores(count=3)
SECRET = "damson-and-sloe"


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    """A client of moto's S3 on loopback, with the bucket `shop`. Nothing else can be reached."""
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    variables = dict.fromkeys(("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"), endpoint)
    variables |= dict.fromkeys(
        ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), tmp_path / "none"
    )
    variables |= {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": SECRET}
    variables |= {"AWS_EC2_METADATA_DISABLED": "true", "AWS_DEFAULT_REGION": "us-east-1"}
    for name, value in (variables | {"no_proxy": "127.0.0.1"}).items():
        monkeypatch.setenv(name, str(value))
    for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_REGION"):
        monkeypatch.delenv(name, raising=False)
    try:
        client = boto3.client("s3", endpoint_url=endpoint)
        client.create_bucket(Bucket="shop")
        yield client
    finally:
        server.stop()


@pytest.mark.slow
def test_a_job_reads_from_s3_and_writes_to_it(job, bucket):
    def deliver(day, factor=1):
        sales, plan = STORES.on(day)
        for store, own in sales.assign(y=factor * sales["y"]).groupby("store"):
            bucket.put_object(Bucket="shop", Key=f"sales/{store}.parquet", Body=own.to_parquet())
        bucket.put_object(Bucket="shop", Key="plan.csv", Body=plan.to_csv(index=False))

    def written(key):
        return pd.read_csv(io.BytesIO(bucket.get_object(Bucket="shop", Key=key)["Body"].read()))

    output = {"path": "s3://shop/out/forecasts.csv", "keep": "all", "totals": "totals.csv"}
    places = {"data": "s3://shop/sales/", "future": "s3://shop/plan.csv", "output": output}
    job.configure(**Stores.JOB | places, totals=[7])
    deliver(150)
    job.select()
    for day, factor in ((150, 1), (151, 1), (151, 1.02)):
        deliver(day, factor)
        found = job.forecast()
    assert found["sources"] == {key: places[key] for key in ("data", "future")}
    rows = written("out/forecasts.csv")
    assert (
        rows.groupby("cutoff").size().tolist() == [21, 21] and len(written("out/totals.csv")) == 6
    )
    assert rows["forecast"][21:].tolist() == pytest.approx(
        [row["forecast"] for row in found["first_rows"]]
    )
    assert len(written("out/superseded/forecasts.csv")) == 21
    stored = [path for path in Store().database.parent.rglob("*") if path.is_file()]
    assert not [path for path in stored if SECRET.encode() in path.read_bytes()]

    some = foresift.read("s3://shop/sales/s00*.parquet", id="store", target="y")
    assert set(some["unique_id"]) == {"s00"}
    with pytest.raises(DataError, match="no file at s3://shop/sails.csv"):
        foresift.read("s3://shop/sails.csv")
    job.configure(output="s3://nowhere/forecasts.csv")
    assert "cannot write the forecasts to s3://nowhere" in job.forecast(status=1)


@pytest.mark.parametrize("url", ["s3://key:sloe@shop/a.csv", "abfs://shop/a.csv?sig=sloe"])
def test_credentials_in_a_buckets_url_are_refused_and_not_repeated(url):
    from foresift.settings.loading import parse_settings

    for key in ("data", "future", "output"):
        with pytest.raises(SettingsError, match="environment") as raised:
            parse_settings({key: url})
        assert "sloe" not in str(raised.value)


@pytest.mark.slow
def test_the_plan_comes_from_postgresql_and_its_table_loses_no_series(job, postgres, monkeypatch):  # noqa: F811
    engine = sqlalchemy.create_engine(postgres.url(), poolclass=sqlalchemy.NullPool)

    def deliver(sales, plan):
        sales.to_sql("sales", engine, index=False, if_exists="replace")
        plan.to_sql("plan", engine, index=False, if_exists="replace")

    def written():
        return pd.read_sql("SELECT * FROM forecasts ORDER BY unique_id, h", engine)

    url = postgres.url(with_password=False)
    monkeypatch.setenv("FORESIFT_DB_PASSWORD", postgres.password)
    queries = {"query": "SELECT * FROM sales", "future_query": "SELECT * FROM plan"}
    job.configure(**Stores.JOB | queries, data=url, output={"path": url, "keep": "latest"})
    deliver(*STORES.on(150))
    job.select()
    assert job.forecast()["sources"]["future"] == f"{url} (SELECT * FROM plan)"
    first, (sales, plan) = written(), STORES.on(151)
    deliver(sales, pd.concat([STORES.on(150)[1].query("store != 's00'"), plan[:7]]))
    assert job.forecast(status=1)["held"] == 2
    pd.testing.assert_frame_equal(written()[7:], first[7:])
    assert written()["cutoff"][0] > first["cutoff"][0]
    job.configure(future=url, future_query=None)
    assert "Set `future_query`" in job.forecast(status=2)
