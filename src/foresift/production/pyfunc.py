"""The chosen models as an MLflow pyfunc model: a short script and data files, with no pickle."""

import warnings
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from mlflow.models import ModelSignature
from mlflow.pyfunc import PythonModel, save_model
from mlflow.types.schema import ColSpec, Schema

from foresift.data.report import listed
from foresift.errors import ForesiftWarning
from foresift.production.models import FORMAT, ModelError, Models
from foresift.production.wheel import WHEEL, wheel_bytes
from foresift.settings.base import as_list
from foresift.settings.reading import CLOSURE, EVENTS, ReadSettings
from foresift.tables import level_name, quantile_column, to_frame

ARTIFACT = "models"
_SCRIPT = f'''"""The entry point of a Foresift model. Its content is in artifacts/{ARTIFACT}."""

from mlflow.models import set_model

from {__name__} import Forecaster

set_model(Forecaster())
'''
_STILL_APPLIES = ("freq", "timezone", "aggregate", "gaps", "max_gap_share")
"""The reading settings that concern the series rather than their file."""
_ROLES = {"id": "unique_id", "time": "ds", "target": "y"}
_PINNED = (
    *("numpy", "scipy", "numba", "llvmlite", "pandas", "pyarrow", "statsmodels"),
    *("lightgbm", "holidays"),
)
"""The libraries on whose versions a forecast depends."""


class Forecaster(PythonModel):
    """Refits each series' models to the history that it is given, and forecasts from its end."""

    def load_context(self, context: Any) -> None:
        self.models = Models.load(Path(context.artifacts[ARTIFACT]))

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        return forecast_history(self.models, pd.DataFrame(model_input))


def forecast_history(models: Models, history: pd.DataFrame) -> pd.DataFrame:
    own = models.settings
    roles = {key: _columns(history, usual, getattr(own, key)) for key, usual in _ROLES.items()}
    if roles["id"] is None and len(models.ids) == 1:
        history, roles["id"] = history.assign(unique_id=models.ids[0]), "unique_id"
    lacking = [usual for key, usual in _ROLES.items() if roles[key] is None]
    needed = [*models.task["regressors"], *own.static, own.holidays and own.holidays.column]
    needed = [
        name for name in needed if name not in (None, EVENTS, CLOSURE, *as_list(own.id or ()))
    ]
    if lacking := lacking + [name for name in needed if name not in history]:
        raise ModelError(
            f"the input lacks the columns {listed(lacking)}, and has {listed(history)}. Besides the"
            " job's regressors it needs unique_id, ds and y, or those that the job's 'id', 'time'"
            " and 'target' name. One series needs no id."
        )
    if isinstance(name := roles["id"], str):
        history = history.assign(**{name: _as_ids(history[name], models.ids)})
    reading = {key: getattr(own, key) for key in _STILL_APPLIES} | roles | {"layout": "long"}
    if "all" in own.regressors:
        named = [name for role in roles.values() for name in as_list(role)]
        named += [*own.static, *as_list(own.holidays and own.holidays.column or ())]
        history = history.filter(dict.fromkeys([*named, *models.task["regressors"]]))
    panel = models.read(history, ReadSettings(**reading)).panel
    for name, known, problem in zip(panel.ids, models.has(panel.ids), panel.problems, strict=True):
        if problem or not (known or models.pooled or own.hierarchy):
            cause = problem or "it had no part in the selection, so it has no model."
            raise ModelError(f"series '{name}': {cause} Leave it out, or select again.")
    for sentence in models.with_rivals(panel, {})[1]:
        warnings.warn(sentence, ForesiftWarning, stacklevel=2)
    return to_frame(models.table(panel, models.refit(panel, check=False)))


def _columns(history: pd.DataFrame, usual: str, named: Any) -> Any:
    """The usual column, or else those that the job's own data has in its place."""
    has_named = bool(named) and set(as_list(named)) <= set(history)
    if has_named and (usual not in history or usual == "unique_id" and not isinstance(named, str)):
        return named
    return usual if usual in history else None


def _as_ids(cells: pd.Series, ids: list[str]) -> pd.Series:
    """MLflow reads the id 007 in a CSV file as the number 7."""
    if not pd.api.types.is_numeric_dtype(cells) or pd.api.types.is_bool_dtype(cells):
        return cells
    known = pd.Series(ids, pd.to_numeric(ids, errors="coerce"))
    known = known[known.index.isin(cells.dropna())]
    if len(alike := known[known.index.duplicated(keep=False)]):
        raise ModelError(f"as numbers, the ids {list(alike)} look alike. Send them as JSON text.")
    return cells.map(known).fillna(cells.astype(str))


def save_pyfunc(models: Models, folder: Path, scratch: Path) -> None:
    """Write the model to `folder`. `scratch` is an empty folder for its parts."""
    models.save(scratch / ARTIFACT)
    (scratch / "model.py").write_text(_SCRIPT)
    wheel, pins = f"wheels/{WHEEL}", [f"{name}=={metadata.version(name)}" for name in _PINNED]
    with warnings.catch_warnings():
        # An example would put the user's data in the model.
        warnings.filterwarnings("ignore", ".*An input example was not provided")
        save_model(
            str(folder),
            python_model=str(scratch / "model.py"),
            artifacts={ARTIFACT: str(scratch / ARTIFACT)},
            signature=_signature(models),
            pip_requirements=[wheel, *pins],
            metadata={"foresift_format": FORMAT, "series": len(models.ids), **models.task},
        )
    (folder / wheel).parent.mkdir()
    (folder / wheel).write_bytes(wheel_bytes())


def _signature(models: Models) -> ModelSignature:
    """It names no inputs. With strict types MLflow would refuse much that the reader takes, with
    lax ones all CSV, and with either it would drop the columns that are not named."""
    levels = map(level_name, models.recorded["levels"])
    bounds = [f"forecast-{side}-{level}" for level in levels for side in ("lo", "hi")]
    bounds += map(quantile_column, models.recorded.get("quantiles", ()))
    dated = pa.types.is_timestamp(models.series["unseen"].type)
    outputs: list[Any] = [
        ColSpec("string", "unique_id"),
        ColSpec("datetime" if dated else "long", "ds"),
        ColSpec("long", "h"),
        *(ColSpec("double", name) for name in ("forecast", *bounds)),
        ColSpec("string", "model"),
    ]
    return ModelSignature(outputs=Schema(outputs))
