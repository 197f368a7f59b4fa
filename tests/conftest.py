import os
from pathlib import Path

import pytest

from foresift.environment import keep_local

keep_local()
# Test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["workspaces"]

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data, which is not part of the project."""
    folder = Path(os.environ.get("FORESIFT_SHARED", ROOT.parent / "shared")).resolve()
    if not folder.is_dir():
        pytest.skip("third-party data not found; set FORESIFT_SHARED to its folder")
    return folder
