"""Two records of simulated data that every later release must open. Never regenerate them.

They are not replayed: a release may improve its numbers, but not lose an old record.
"""

from pathlib import Path

import pandas as pd
import pytest
from record.samples import POOL, command, command_json, manifest_of, simulated

import foresift
from foresift.record.layout import record_hash

FOLDER = Path(__file__).with_name("format-1")
HASHES = {
    "single": "534c300d0c981b5ae0d100beb4d974b73aa0981666c03710faeddf810a262285",
    "panel": "126f6179b570b640e14ad34a0ec68d058fe8e19c09ed3b32dd142d57c00abf7c",
}
pytestmark = pytest.mark.parametrize("name", HASHES)


def test_its_hashes_signature_and_contents_verify(name, capsys):
    words = ["verify", FOLDER / name, "--no-replay", "--public-key", FOLDER / "signer.pub"]
    status, answer = command_json(capsys, *words)
    assert record_hash(FOLDER / name) == HASHES[name]
    assert (status, answer["verdict"]) == (0, "intact"), answer
    assert [check["status"] for check in answer["checks"][:3]] == ["ok"] * 3


@pytest.mark.filterwarnings("error::foresift.errors.ForesiftWarning")
def test_it_opens_with_every_table_its_data_and_its_settings(name):
    loaded, manifest = foresift.load(FOLDER / name), manifest_of(FOLDER / name)
    for table, entry in manifest["tables"].items():
        frame = getattr(loaded, table)
        assert (len(frame), list(frame.columns)) == (entry["rows"], list(entry["columns"]))
    written = pd.read_csv(FOLDER / name / "forecasts.csv", dtype=str)
    assert list(loaded.forecasts.forecast) == list(map(float, written.forecast))
    assert list(loaded.panel.values) == list(loaded.history.y)
    assert (loaded.settings.horizon, loaded.settings.candidates[0].order) == (2, (0, 1, 2, 3))


def test_it_is_summarised_reported_and_compared_with_a_new_record(name, empty, capsys):
    record = foresift.select(simulated(), name="demand", **POOL).save("new")
    assert "below seasonal naive's" in " ".join(repr(foresift.load(FOLDER / name)).split())
    assert command(capsys, "report", FOLDER / name, "--out", "page.html")[0] == 0
    assert "Model confidence set" in Path("page.html").read_text(encoding="utf-8")
    status, said = command(capsys, "diff", FOLDER / name, record)
    assert status == 0 and "horizon 2 3" in said
