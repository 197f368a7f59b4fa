import re
import subprocess
import sys
from pathlib import Path

import foresift
from foresift.tracking.store import Store

MANUAL = Path(__file__).parents[2] / "docs" / "extending.md"


def test_the_documented_flow_of_public_tasks_gives_the_tables_of_select(workspace):
    section = MANUAL.read_text().partition("## Your own flow")[2]
    Path("own.py").write_text(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1])
    data = workspace.data(series=3, name="macro.csv")
    Path("macro.yaml").write_text(f"data: {data}\nhorizon: 3")
    done = subprocess.run([sys.executable, "own.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    workspace.assert_same_tables("own-record", foresift.select("macro.yaml"))
    (run,) = Store().runs("macro")
    assert run.info.status == "FINISHED" and run.info.run_id in done.stdout
    tasks = dict(workspace.prefect("SELECT name, task_inputs FROM task_run"))
    (inputs,) = [given for name, given in tasks.items() if name.startswith("require_backtest")]
    assert "task_run" in inputs, "Prefect should know which task fed the user's own"
