"""`foresift warm` leaves nothing for a job to compile."""

import shutil
from pathlib import Path

import pytest
import yaml
from production.simulated import Stores

CONFIGS = Path(__file__).parents[2] / "configs"


def test_a_config_whose_data_is_not_at_hand_is_warmed_on_simulated_data(empty):
    done = empty.call("warm", empty.job(data="later.csv", target="units", regressors="price"))
    assert done.returncode == 0 and "Simulated data takes its place" in done.stderr
    assert not Path("mlruns").exists()


@pytest.mark.slow
def test_after_the_defaults_are_warmed_neither_the_example_nor_a_panel_job_compiles_anything(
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

    stores = Stores(count=30, days=420)
    for name, table in zip(("sales.csv", "plan.csv"), stores.on(400), strict=True):
        table.to_csv(name, index=False)
    job = {"data": "sales.csv", "future": "plan.csv", "drivers": ["price", "campaign"]}
    job |= {"horizon": 7, "totals": [7], "target": "y", "holidays": "DE", **Stores.HIERARCHY}
    Path("stores.yaml").write_text(yaml.safe_dump(job))
    assert "Compiling" not in workspace.run("forecast", "stores.yaml", "--direct", **kernels).stderr
