"""What a result holds. The report and the record are made from this."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

from foresift.tables import to_frame

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from foresift.chain.recipe import Recipe
    from foresift.data.panel import Panel
    from foresift.results.id_types import FrameKind
    from foresift.settings.schema import Settings


class _Frame:
    """A table as a DataFrame, converted when it is first asked for. It decorates a method that
    names and describes the table, which is where `help` and an editor look."""

    def __init__(self, described: Callable[[Any], None]) -> None:
        self._name, self.__doc__ = described.__name__, described.__doc__

    @overload
    def __get__(self, result: None, owner: type) -> _Frame: ...
    @overload
    def __get__(self, result: Contents, owner: type) -> pd.DataFrame: ...
    def __get__(self, result: Contents | None, owner: type) -> Any:
        if result is None:
            return self
        return vars(result).setdefault(self._name, to_frame(result.tables[self._name]))


@dataclass(eq=False, repr=False)
class Contents:
    """The tables of a selection, with the settings and the data that they came from."""

    settings: Settings
    """With the horizon resolved, and without the data."""
    tables: Mapping[str, pa.Table]
    """Every table in Arrow form. Each is also an attribute, as a DataFrame."""
    decision: str
    """The `selector` under which the decision's own backtest and accuracy stand."""
    source: dict[str, Any]
    """How the data was read and repaired, with its SHA-256."""
    panel: Panel | None = None
    """The cleaned data."""
    provenance: dict[str, Any] = field(default_factory=dict)
    """The manifest of a loaded record: versions, settings, data and plan."""
    recipe: Recipe | None = None
    """All that the settings left to the defaults, as it was resolved for this selection."""
    frame_kind: FrameKind | None = None
    """The library and the type of id that `select` was given, which `predict` gives back."""

    @_Frame
    def forecasts(self) -> None:
        """The forecast of each series and step.

        unique_id: The series.
        ds, h: The date, and how many steps ahead it lies.
        forecast: The median, or the mean with `point: mean` and in a hierarchy.
        forecast-lo-80, forecast-hi-80: The bounds of the interval, for each of `levels`.
        forecast-q-95: The value that the outcome stays under with that chance, for each of
            `quantiles`.
        model: The model that made it, or `Combination`.
        """

    @_Frame
    def members(self) -> None:
        """The models that carry each forecast, with all that a refit needs.

        unique_id, h: The series and the step.
        selector, model: The selector, and the model that it chose.
        weight, forecast: Its share in the decision, and its own forecast.
        transform, center, history: How its data was prepared, and how many points it uses (0 for
            all).
        spec: The model as an entry of `candidates`, in JSON.
        """

    @_Frame
    def intervals(self) -> None:
        """The distribution behind each interval.

        unique_id, h: The series and the step.
        std_error: The standard deviation of the error that the models expect.
        power: The Box-Cox power on whose scale the error is symmetric: 0 for logs, 1 for levels.
        scale, freedom: The factor that the backtest puts on `std_error`, and the degrees of freedom
            of that estimate.
        tails, skew: The shape of the errors. Both are 0 for a Gaussian.
        correlation: With `totals`: the mean correlation of the errors up to this step.
        """

    @_Frame
    def choices(self) -> None:
        """What each selector chose for each step, and how narrowly.

        unique_id, h, selector: The series, the step and the selector.
        model, value: The winner and its score. Lower is better.
        runner_up, margin: The second best, and how much higher it scored.
        transform: The steps that were applied, in JSON.
        """

    @_Frame
    def scores(self) -> None:
        """Every candidate's score under every criterion.

        unique_id, h, selector, model: The series, the step, the selector and the candidate.
        value, chosen: The score, and whether it won.
        status, reason: `ok` or `ineligible`, and why.
        fit, penalty: The two parts of the score, where the criterion has them.
        """

    @_Frame
    def parameters(self) -> None:
        """The estimates of the chosen models.

        unique_id, h, selector, model: The series, the step, the selector and its model.
        name, estimate: The parameter and its value.
        std_error: It takes the model as given, and ignores that it was selected.
        """

    @_Frame
    def backtest(self) -> None:
        """The forecasts from earlier origins, each made from the data known there.

        unique_id, cutoff: The series, and the last date that was known.
        ds, h: The date that was forecast, and its step.
        selector, model: A selector or the decision, and the model that it used.
        y, forecast, std_error: The outcome, the forecast, and the expected size of its error.
        fallback: Whether the naive baseline stood in.
        """

    @_Frame
    def accuracy(self) -> None:
        """The backtest's errors, for each series, step and selector.

        unique_id, h, selector, n: The series, the step, the selector, and the number of errors.
        mse, mae: The mean squared and the mean absolute error.
        mase: The absolute error over the history's mean change from one season to the next.
        baseline_mae: The mean absolute error of repeating the last season.
        pinball, qlike: The losses of the interval's bounds, and of the variance.
        fallbacks: How often the baseline stood in.
        coverage-80: The share of outcomes inside the interval, for each of `levels`.
        """

    @_Frame
    def comparisons(self) -> None:
        """Diebold-Mariano tests between two selectors, for each series and step.

        unique_id, h, first, second: The series, the step and the pair.
        loss, n: The loss that is compared, and at how many origins.
        mean_difference: The first one's loss less the second's. Negative favours the first.
        statistic, p_value, p_adjusted: The test, and its p-value after Holm's adjustment.
        verdict: Whether a test was possible, or why not.
        """

    @_Frame
    def overall_comparisons(self) -> None:
        """The same tests over all steps of a series together.

        unique_id, first, second, loss, n: As in `comparisons`.
        difference: How far the first one's loss lies above the second's.
        statistic, p_value, p_adjusted, verdict: As in `comparisons`.
        """

    @_Frame
    def panel_comparisons(self) -> None:
        """The same tests over all series together.

        h: The step, or 0 for all steps.
        first, second, loss: The pair, and the loss that is compared.
        n, origins: How many series and dates took part.
        difference, statistic, p_value, p_adjusted, verdict: As in `overall_comparisons`.
        """

    @_Frame
    def decision_fit(self) -> None:
        """Tests of whether the decision's one-step errors still hold a pattern.

        unique_id, test, n: The series, the kind of pattern, and the number of errors.
        statistic, p_value, p_adjusted, rejected: The test, adjusted for the series' other tests.
        size, lag: How strong the pattern is, and at which lag.
        """

    @_Frame
    def confidence_set(self) -> None:
        """The selectors that the backtest cannot tell from the best.

        unique_id, h, selector: The series, the step and the selector.
        p_value, included: Its p-value in the model confidence set, and whether it stays in.
        verdict: Whether there were enough errors for a test.
        """

    @_Frame
    def diagnostics(self) -> None:
        """Tests of each chosen model's residuals.

        unique_id, h, selector, model: The series, the step, the selector and its model.
        test, lags, df: The test, the lags that it covers, and its degrees of freedom.
        statistic, p_value, rejected: Its outcome.
        """

    @_Frame
    def series(self) -> None:
        """One row for each series, including those that failed.

        unique_id, n, filled: The series, its length, and how many gaps were filled.
        status, reason: `ok`, `fallback` or `failed`, and what a reader should know.
        behaviour: Its kind, which decides the automatic pools that take part.
        origins: How many origins its backtest has.
        """

    @_Frame
    def events(self) -> None:
        """All that was repaired, judged or left out, in sentences.

        unique_id, selector: The series, and the selector if it concerns one.
        kind, message: What happened.
        ds, ds_end: The first and the last period that it is about.
        """

    @_Frame
    def effects(self) -> None:
        """The parts of each forecast, which add up to it.

        unique_id, ds, h: The series, the date and the step.
        component, value: The baseline, the season, a holiday or a driver, and its part in the
            series' units.
        """

    @_Frame
    def driver_effects(self) -> None:
        """How large each driver and holiday has been in each series, with 95% intervals.

        unique_id, driver: The series; and the driver, one of its categories, or a holiday.
        kind: `switch`, `category` and `holiday` are compared with their absence. A `number` is
            raised by one unit.
        n: The periods that the estimate rests on.
        absolute, absolute_lo, absolute_hi: The effect on one period, in the series' units.
        relative, relative_lo, relative_hi: The same as a share: 0.5 is a lift of 50%.
        elasticity, elasticity_lo, elasticity_hi: For a number that is always above zero, such as a
            price: the percent by which the series moves when the driver rises by 1%.
        """

    @_Frame
    def totals(self) -> None:
        """With `totals`: the forecast of the sum of the first steps.

        unique_id, steps: The series, and how many steps are summed.
        forecast, forecast-lo-80, forecast-hi-80: The mean of the sum, and its bounds for each of
            `levels`.
        """

    @_Frame
    def nodes(self) -> None:
        """With `hierarchy`: each series and total.

        unique_id, level: The node and its level. A column for each id column follows, which is
            empty where the node sums over it.
        """

    @_Frame
    def reconciliation(self) -> None:
        """With `hierarchy`: how each way to make the forecasts add up did in the backtest.

        level, n: The level, and its number of nodes.
        method, weight, mase: The method, its weight in the forecast, and its mean scaled error.
        """

    @_Frame
    def node_errors(self) -> None:
        """With `hierarchy`: the errors from which MinT estimates their covariance.

        unique_id, cutoff, error: The node, the origin, and the one-step error in units of its
            expected size.
        """

    @_Frame
    def rivals(self) -> None:
        """The rivals' forecasts as they were given, from which a record is replayed.

        unique_id, selector, h: The series, the rival and the step.
        cutoff, stamp: The last date that it knew, as a date and as a number.
        forecast, reason: The forecast, or why there is none.
        """

    @_Frame
    def pooled(self) -> None:
        """What was learned across the series.

        name, content: The selector or part, and its fit as text.
        cutoff, stamp: The latest date that it has seen, as a date and as a number.
        """

    @_Frame
    def curves(self) -> None:
        """The curves behind some criteria, such as the slope heuristic's.

        unique_id, selector, name: The series, the selector and the curve.
        x, y: Its points.
        """

    @_Frame
    def history(self) -> None:
        """The data as it was read, for up to 20 series. `panel` has it for any number.

        unique_id, ds, y: The series, the date and the value.
        observed: False where a gap was filled.
        """

    @_Frame
    def residuals(self) -> None:
        """The residuals of each selector's one-step model, for up to 20 series.

        unique_id, selector, h, model: The series, the selector, the step and the model.
        ds, residual: The date and the residual, on the transformed scale.
        """
