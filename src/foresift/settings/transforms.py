"""Settings of the detrending steps."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, model_validator

from foresift.errors import suggest
from foresift.settings.base import Strict

StepName = Literal["effects", "log", "boxcox", "diff", "seasonal_diff", "trend", "classical", "stl"]
POWER_STEPS = ("log", "boxcox")
SEASONAL_STEPS = ("seasonal_diff", "classical", "stl")

_ALIASES = {"box_cox": "boxcox", "polynomial": "trend", "seasonal_adjust": "classical"}
_OPTIONS = {
    "power": ("boxcox",),
    "degree": ("trend",),
    "period": SEASONAL_STEPS,
    "shrink": ("classical",),
    "memory": ("classical",),
    "harmonics": ("classical",),
    **dict.fromkeys(["scale", "criterion", "only"], ("effects",)),
    "regressors": ("diff", "seasonal_diff"),
    "if_needed": ("log", "diff", *SEASONAL_STEPS),
}


class Step(Strict):
    name: StepName
    """`effects`, `log`, `boxcox`, `diff`, `seasonal_diff`, `trend`, `classical` or `stl`."""
    if_needed: bool = False
    """Apply the step only where a test on the training data asks for it."""
    power: Annotated[float, Field(ge=0, le=2)] | None = None
    """`boxcox`: the power. By default Guerrero's method estimates it between 0 and 1."""
    degree: Annotated[int, Field(ge=1, le=5)] = 1
    """`trend`: the degree of the polynomial."""
    period: Annotated[int, Field(ge=2)] | None = None
    """Seasonal steps: the period. By default the data's main season."""
    shrink: bool = False
    """`classical`: shrink the seasonal pattern toward zero by the share of it that is noise."""
    memory: Annotated[float, Field(gt=0, le=1)] = 1.0
    """`classical`: the weight of a cycle relative to the one after it."""
    harmonics: Annotated[int, Field(ge=1)] | None = None
    """`classical`: smooth the pattern to this many harmonics, as suits a year of daily data."""
    scale: Literal["auto", "additive", "proportional", "rate"] = "auto"
    """`effects`: whether they add to the level or multiply it. `auto` takes the likelier. `rate` is
    `auto`, but for intermittent demand: there they multiply the mean, as in a Poisson model."""
    criterion: Literal["aic", "bic", "hqic"] = "aic"
    """`effects`: the criterion that decides which sets of terms are kept."""
    only: Literal["season", "drivers"] | None = None
    """`effects`: estimate them all, but take out only the season, or only the drivers and
    holidays. After `drivers` the series keeps its own scale, so that `log` may follow."""
    regressors: bool = False
    """Differences: also difference each regressor that has no `transform` of its own."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        if isinstance(given, Step):
            return given
        options = dict(given) if isinstance(given, dict) else {"name": given}
        name = str(options.get("name"))
        options["name"] = name = _ALIASES.get(name, name)
        if name not in get_args(StepName):
            raise ValueError(f"unknown step '{name}'. {suggest(name, get_args(StepName))}")
        for option, owners in _OPTIONS.items():
            default = cls.model_fields[option].default
            if options.get(option, default) != default and name not in owners:
                raise ValueError(f"'{option}' is an option of {', '.join(owners)}, not of {name}.")
        return options

    def spec(self) -> str | dict[str, Any]:
        """The step as it would be written in a config, once its test has asked for it."""
        options = self.model_dump(exclude_defaults=True, exclude={"if_needed"})
        return self.name if len(options) == 1 else options


def automatic_steps() -> tuple[Step, ...]:
    """What `transform: auto` stands for."""
    return (
        Step(name="log", if_needed=True),
        Step(name="classical", if_needed=True),
        Step(name="diff", if_needed=True),
    )
