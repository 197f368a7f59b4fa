"""Environment variables that stop Prefect and MLflow from calling home."""

import os

NO_CALLS_HOME = {
    "DO_NOT_TRACK": "true",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SKIP_PIP_REQUIREMENTS_CHECK": "true",
    "MLFLOW_UV_AUTO_DETECT": "false",
}


def keep_local() -> None:
    """Set each variable that the user has not. Call it before importing either package."""
    for name, value in NO_CALLS_HOME.items():
        os.environ.setdefault(name, value)
