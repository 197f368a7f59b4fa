"""An experiment's config: an ordinary one, with a `grid` of the settings that vary."""

import json
import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from foresift.errors import SettingsError, suggest
from foresift.settings.loading import CONFIG_SUFFIXES, anchored, parse_settings
from foresift.settings.reading import is_url
from foresift.settings.schema import Settings
from foresift.settings.yaml_file import read_config

MEASURES = ("mase", "relative_mae", "mae", "mse", "pinball", "qlike")
MOST_RUNS = 1_000
DATA_AXIS = "data"

Changes = dict[str, Any]


@dataclass(frozen=True)
class Variant:
    """One child run."""

    labels: dict[str, str]
    """Its place on each axis."""
    settings: Settings

    @property
    def data(self) -> str:
        """Empty unless the data varies."""
        return self.labels.get(DATA_AXIS, "")

    @property
    def label(self) -> str:
        """What is ranked: its place on the other axes, or its data if there are none."""
        others = {axis: label for axis, label in self.labels.items() if axis != DATA_AXIS}
        return _joined(others) or self.data


@dataclass(frozen=True)
class Grid:
    name: str
    experiment: str
    rank_by: str
    axes: dict[str, list[str]]
    variants: list[Variant]


def load_grid(source: str | Path, overrides: Changes | None = None) -> Grid:
    """Every combination of the axes, each validated as a config of its own."""
    path = Path(source)
    if path.suffix.lower() not in CONFIG_SUFFIXES:
        raise SettingsError(f"{source} is not a YAML config. See experiment.yaml in the examples.")
    base = read_config(path) | (overrides or {})
    name, rank_by = str(base.pop("name", None) or path.stem), base.pop("rank_by", MEASURES[0])
    if rank_by not in MEASURES:
        raise SettingsError(f"rank_by: '{rank_by}' is unknown. {suggest(str(rank_by), MEASURES)}")
    experiment, given = base.pop("experiment", None) or name, base.pop("grid", None)
    if not isinstance(given, dict) or not given:
        raise SettingsError(
            f"{source} has no grid. Add one, such as 'grid: {{criteria: [aic, bic]}}', or use"
            " `foresift run`."
        )
    axes = {axis: _axis(axis, values) for axis, values in given.items()}
    if (count := math.prod(map(len, axes.values()))) > MOST_RUNS:
        raise SettingsError(f"the grid has {count:,} runs; the limit is {MOST_RUNS:,}. Split it.")
    variants = []
    for place in product(*axes.values()):
        labels, chosen = dict(zip(axes, place, strict=True)), base
        for axis, label in labels.items():
            chosen = _changed(chosen, axes[axis][label])
        chosen |= {"name": f"{name}: {_joined(labels)}"[:200], "experiment": experiment}
        try:
            variants.append(Variant(labels, _validated(anchored(chosen, path.resolve().parent))))
        except SettingsError as error:
            raise SettingsError(f"with {_joined(labels)}: {error}") from None
    return Grid(name, experiment, rank_by, {axis: list(axes[axis]) for axis in axes}, variants)


def _axis(axis: str, values: Any) -> dict[str, Changes]:
    """By label: the settings that each place on the axis changes."""
    if isinstance(values, dict) and values and all(isinstance(v, dict) for v in values.values()):
        places = values
    elif isinstance(values, list) and values:
        labels = [_label(axis, value) for value in values]
        if len(set(labels)) < len(labels):
            raise SettingsError(
                f"grid.{axis}: two values would both be called '{max(labels, key=labels.count)}'."
                f" Drop one, or name them: '{axis}: {{first: {{{axis}: …}}, second: …}}'."
            )
        places = {label: {axis: value} for label, value in zip(labels, values, strict=True)}
    else:
        raise SettingsError(
            f"grid.{axis}: give a list of values, or a name for each group of settings, as in"
            " 'short: {horizon: 3}'."
        )
    for key in ("name", "experiment"):
        if any(key in changes for changes in places.values()):
            raise SettingsError(f"grid.{axis}: '{key}' cannot vary. Set it outside the grid.")
    if axis != DATA_AXIS and any(DATA_AXIS in changes for changes in places.values()):
        raise SettingsError(f"grid.{axis}: call the axis that changes the data '{DATA_AXIS}'.")
    return places


def _label(axis: str, value: Any) -> str:
    if axis == DATA_AXIS:
        if not isinstance(value, str):
            raise SettingsError("grid.data: list files, or name each: 'co2: {data: co2.csv}'.")
        # The rest of a URL may hold a token.
        return value.partition("?")[0].rpartition("/")[2] if is_url(value) else value
    return value if isinstance(value, str) else json.dumps(value).replace('"', "")


def _joined(labels: dict[str, str]) -> str:
    return ", ".join(f"{axis}={label}" for axis, label in labels.items())


def _changed(settings: Changes, changes: Changes) -> Changes:
    """A dotted key, such as `evaluation.window`, changes one setting inside another."""
    changed = dict(settings)
    for key, value in changes.items():
        outer, dot, inner = key.partition(".")
        around = changed[outer] if isinstance(changed.get(outer), dict) else {}
        changed[outer] = _changed(around, {inner: value}) if dot else value
    return changed


def _validated(given: Changes) -> Settings:
    settings = parse_settings(given)
    if settings.data is None:
        raise SettingsError("there is no data. Set 'data', in the grid or outside it.")
    if settings.evaluation is None:
        raise SettingsError("runs are ranked by their backtests. Turn 'evaluation' on.")
    return settings
