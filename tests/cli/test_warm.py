"""`foresift warm` leaves nothing for a job to compile."""

import shutil
from pathlib import Path

import pytest

CONFIGS = Path(__file__).parents[2] / "configs"


def test_a_config_whose_data_is_not_at_hand_is_warmed_on_simulated_data(empty):
    done = empty.call("warm", empty.job(data="later.csv", target="units", regressors="price"))
    assert done.returncode == 0 and "Simulated data takes its place" in done.stderr
    assert not Path("mlruns").exists()


@pytest.mark.slow
def test_after_the_defaults_are_warmed_the_production_example_compiles_nothing(
    workspace, tmp_path_factory
):
    for name in ("production.yaml", "co2.csv"):
        shutil.copy(CONFIGS / name, name)
    # As in the Dockerfile, and so apart from the kernels that other tests have compiled.
    kernels = {
        "NUMBA_CACHE_DIR": str(tmp_path_factory.mktemp("kernels")),
        "NUMBA_CPU_NAME": "generic",
    }
    assert "Compiling" in workspace.run("warm", **kernels).stderr
    done = workspace.run("forecast", "production.yaml", "--direct", **kernels)
    assert "Compiling" not in done.stderr
    assert "Alert (stale)" in done.stdout and "Alert (fit)" not in done.stdout
