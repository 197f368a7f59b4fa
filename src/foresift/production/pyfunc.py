"""The chosen models as an MLflow pyfunc model: a short script and data files, with no pickle."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from mlflow.models import ModelSignature
from mlflow.pyfunc import PythonModel, save_model
from mlflow.types.schema import AnyType, ColSpec, Schema

from foresift.production.models import FORMAT, ModelError, Models
from foresift.settings.reading import ReadSettings
from foresift.tables import level_name, to_frame
from foresift.version import __version__

ARTIFACT = "models"
_SCRIPT = f'''"""The entry point of a Foresift model. Its content is in artifacts/{ARTIFACT}."""

from mlflow.models import set_model

from {__name__} import Forecaster

set_model(Forecaster())
'''
_STILL_APPLIES = ("freq", "timezone", "aggregate", "gaps", "max_gap_share")
"""The reading settings that concern the series rather than their file."""


class Forecaster(PythonModel):
    """Refits each series' models to the history that it is given, and forecasts from its end."""

    def load_context(self, context: Any) -> None:
        self.models = Models.load(Path(context.artifacts[ARTIFACT]))

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        return forecast_history(self.models, model_input)


def forecast_history(models: Models, history: pd.DataFrame) -> pd.DataFrame:
    if "unique_id" not in history:
        history = history.assign(unique_id=models.ids[0])
    reading = {key: getattr(models.settings, key) for key in _STILL_APPLIES}
    columns = {"id": "unique_id", "time": "ds", "target": "y", "layout": "long"}
    panel = models.read(history, ReadSettings(**columns, **reading)).panel
    for name, known, problem in zip(panel.ids, models.has(panel.ids), panel.problems, strict=True):
        if problem or not known:
            cause = problem or "it had no part in the selection, so it has no model."
            raise ModelError(f"series '{name}': {cause} Leave it out, or select again.")
    return to_frame(models.refit(panel, check=False).table(panel, models.settings.levels))


def save_pyfunc(models: Models, folder: Path, scratch: Path) -> None:
    """Write the model to `folder`. `scratch` is an empty folder for its parts."""
    models.save(scratch / ARTIFACT)
    (scratch / "model.py").write_text(_SCRIPT)
    with warnings.catch_warnings():
        # An example would put the user's data in the model.
        warnings.filterwarnings("ignore", ".*An input example was not provided")
        save_model(
            str(folder),
            python_model=str(scratch / "model.py"),
            artifacts={ARTIFACT: str(scratch / ARTIFACT)},
            signature=_signature(models),
            pip_requirements=[f"foresift=={__version__}"],
            metadata={"foresift_format": FORMAT, "series": len(models.ids), **models.task},
        )


def _signature(models: Models) -> ModelSignature:
    # MLflow's own datetime refuses time zones and text, both of which the reader takes.
    inputs: list[Any] = [
        ColSpec("string", "unique_id", required=len(models.ids) > 1),
        ColSpec(AnyType(), "ds"),
        ColSpec("double", "y"),
        *(ColSpec("double", name) for name in models.task["regressors"]),
    ]
    levels = map(level_name, models.recorded["levels"])
    bounds = [f"forecast-{side}-{level}" for level in levels for side in ("lo", "hi")]
    dated = pa.types.is_timestamp(models.series["unseen"].type)
    outputs: list[Any] = [
        ColSpec("string", "unique_id"),
        ColSpec("datetime" if dated else "long", "ds"),
        ColSpec("long", "h"),
        *(ColSpec("double", name) for name in ("forecast", *bounds)),
        ColSpec("string", "model"),
    ]
    return ModelSignature(Schema(inputs), Schema(outputs))
