"""Charts as SVG paths that stretch to any width, with their labels in ordinary HTML.

Text inside a scaled picture is too small on a phone, and a plotting library takes longer to
import than the whole report takes to draw.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.data.calendars import DAY
from foresift.report.axes import Ticks, as_numbers, date_ticks, number_ticks

WIDTH, HEIGHT = 2_000, 1_000
MOST_POINTS = 1_500
Shape = Literal["line", "dots", "band", "bars", "level"]


class _Mark(NamedTuple):
    shape: Shape
    style: str
    x: Floats
    y: Floats
    """For a band, or bars that do not start at zero, the lower and upper edge in two rows."""


class Drawing(NamedTuple):
    paths: list[tuple[str, str]]
    """The classes and outline of each."""
    x_ticks: Ticks
    """Placed in percent, from the left and from the top."""
    y_ticks: Ticks


@dataclass
class Chart:
    title: str
    note: str = ""
    x_label: str = ""
    size: Literal["large", "wide", "half"] = "half"
    whole_x: bool = False
    whole_y: bool = False
    x_ticks: Ticks | None = None
    spacing: float | None = None
    """Between the centres of bars, if not the least distance between any two points."""
    legend: list[tuple[str, str]] = field(default_factory=list)
    _marks: list[_Mark] = field(default_factory=list)
    _dates: bool = False

    def add(self, shape: Shape, x: Any, y: Any, style: str, label: str = "") -> Chart:
        """`style` names a colour in the style sheet. Later marks are drawn on top."""
        self._dates |= getattr(x, "dtype", np.dtype(float)).kind == "M"
        x, y = as_numbers(x), np.asarray(y, dtype=np.float64)
        finite = np.isfinite(np.atleast_2d(y)).all(axis=0)
        if finite.any():
            shape = "dots" if shape == "line" and finite.sum() == 1 else shape
            self._marks.append(_Mark(shape, style, x[finite], y[..., finite]))
            entry = (f"{shape} {style}", label)
            self.legend += [entry] if label and entry not in self.legend else []
        return self

    def level(self, y: float, style: str = "guide", label: str = "") -> Chart:
        """A horizontal line across the chart."""
        return self.add("level", [0], [y], style, label)

    def stack(self, x: Any, parts: Mapping[str, tuple[str, Floats]]) -> Chart:
        """Bars of each part's style and values: those above zero stack up, and the others down."""
        above = below = np.zeros(len(x))
        for label, (style, values) in parts.items():
            start = np.where(values > 0, above, below)
            self.add("bars", x, [start, start + values], style, label)
            above, below = above + values.clip(min=0), below + values.clip(max=0)
        return self.level(0)

    def __bool__(self) -> bool:
        return any(mark.shape != "level" for mark in self._marks)

    def draw(self) -> Drawing:
        xs = np.concatenate([mark.x for mark in self._marks if mark.shape != "level"])
        ys = [mark.y.ravel() for mark in self._marks]
        has_bars = any(mark.shape == "bars" for mark in self._marks)
        gaps = np.diff(np.unique(xs))
        spacing = self.spacing or (float(gaps.min()) if len(gaps) else DAY if self._dates else 1.0)
        left, right = _range(xs, 0.015, spacing * (0.6 if has_bars or not len(gaps) else 0))
        low, high = _range(np.concatenate([*ys, [0.0] if has_bars else []]), 0.06)

        def across(x: Any) -> Any:
            return (x - left) / (right - left)

        def down(y: Any) -> Any:
            return (high - y) / (high - low)

        paths = []
        for mark in self._marks:
            kept = _thinned(mark)
            x = np.rint(across(mark.x[kept]) * WIDTH).astype(np.int64)
            y = np.rint(down(mark.y[..., kept]) * HEIGHT).astype(np.int64)
            half = min(max(round(0.4 * spacing / (right - left) * WIDTH), 1), WIDTH // 25)
            outline = _outline(mark.shape, x, y, half, round(down(0.0) * HEIGHT) if has_bars else 0)
            paths.append((f"{mark.shape} {mark.style}", outline))
        x_ticks = self.x_ticks or (
            date_ticks(left, right) if self._dates else number_ticks(left, right, 8, self.whole_x)
        )
        y_ticks = number_ticks(low, high, whole=self.whole_y)
        return Drawing(
            paths,
            [(round(100 * across(x), 1), text) for x, text in x_ticks if left <= x <= right],
            [(round(100 * down(y), 1), text) for y, text in y_ticks],
        )


def _range(values: Floats, share: float, least: float = 0.0) -> tuple[float, float]:
    # Wider values would overflow in the arithmetic that places them.
    low, high = np.clip([values.min(), values.max()], -1e300, 1e300).tolist()
    size = max(abs(low), abs(high))
    flat = high - low <= max(1e-13 * size, 1e-300)
    margin = max(share * (high - low), least) if least or not flat else max(0.1 * size, 1e-3)
    return low - margin, high + margin


def _thinned(mark: _Mark) -> Ints:
    """The rows to draw: of a long series, the lowest and highest in each stretch."""
    count = len(mark.x)
    if count <= MOST_POINTS:
        return np.arange(count)
    edges = np.linspace(0, count, MOST_POINTS // 2 + 1).astype(np.int64)
    lower, upper = np.atleast_2d(mark.y)[[0, -1]]
    extremes = [
        (start + lower[start:stop].argmin(), start + upper[start:stop].argmax())
        for start, stop in zip(edges, edges[1:], strict=False)
    ]
    return np.unique(np.append(extremes, [0, count - 1]))


def _outline(shape: Shape, x: Ints, y: Ints, half: int, zero: int) -> str:
    if shape == "level":
        return f"M0 {y[0]}H{WIDTH}"
    if shape == "dots":
        return "".join(f"M{a} {b}h0" for a, b in zip(x, y, strict=True))
    if shape == "bars":
        ends = zip(x, *(y if y.ndim == 2 else (np.full_like(y, zero), y)), strict=True)
        return "".join(f"M{a - half} {b}V{c}h{2 * half}V{b}z" for a, b, c in ends if b != c)
    if shape == "line":
        return _through(x, y)
    if len(x) == 1:
        x, y = np.array([x[0] - half, x[0] + half]), np.repeat(y, 2, axis=1)
    return _through([*x, *x[::-1]], [*y[0], *y[1][::-1]]) + "z"


def _through(x: Sequence[int] | Ints, y: Sequence[int] | Ints) -> str:
    return "M" + " ".join(f"{a} {b}" for a, b in zip(x, y, strict=True))


def spaced(steps: Sequence[int], most: int) -> list[int]:
    """All the steps, or `most` of them spread evenly from the first to the last."""
    places = np.linspace(0, len(steps) - 1, min(most, len(steps))).round().astype(int)
    return [int(steps[place]) for place in places]
