import shutil

import pytest
from record.samples import POOL, simulated

import foresift


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("MLFLOW_TRACKING_URI", "FORESIFT_SIGNING_KEY", "FORESIFT_SIGNING_PASSPHRASE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def result():
    return foresift.select(simulated(), name="demand", **POOL)


@pytest.fixture(scope="session")
def original_record(result, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("FORESIFT_SIGNING_KEY", raising=False)
        return result.save(tmp_path_factory.mktemp("original") / "record")


@pytest.fixture
def record(original_record, tmp_path):
    """A copy that the test may spoil."""
    return shutil.copytree(original_record, tmp_path / "record")
