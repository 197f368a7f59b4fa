"""MLflow's web application, made to open on the runs. `foresift ui` serves it.

MLflow starts in its view for language models unless the browser has stored another choice, and no
option of its server changes that. So its first page gets a script that stores the choice. The
script also keeps MLflow's chat panel from opening over the runs.
"""

import json
import os
import re
from pathlib import Path
from typing import Any

APP = "foresift"
RUNS_VIEW = "workflowType=machine_learning"
"""The query that selects the view of runs in a link."""
START_VARIABLE = "FORESIFT_UI_START"
"""Holds the route that the address without a route leads to."""
_SCRIPT = """<script>
localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] = "true";
if (!location.hash) history.replaceState(null, "", %s);
</script>"""


def create_app() -> Any:
    """The entry point `APP` of the group `mlflow.app`."""
    from mlflow.server import app as pages
    from mlflow.server.fastapi_app import app

    page = Path(str(pages.static_folder), "index.html").read_text(encoding="utf-8")
    script = _SCRIPT % json.dumps(os.environ.get(START_VARIABLE, "#/"))
    page = page.replace("<head>", f"<head>{script}", 1)
    # MLflow has no layout for a phone, which does better to zoom out.
    page = re.sub(r'"width=device-width[^"]*"', '"width=800"', page)
    pages.view_functions["serve"] = lambda: page
    return app
