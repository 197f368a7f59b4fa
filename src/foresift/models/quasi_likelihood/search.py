"""The best optimum of each model in one sample, reached from the models nested in it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from math import prod

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.models.quasi_likelihood.factors import multiply, promising_factors
from foresift.models.quasi_likelihood.layout import AR, FALL, GARCH, LEVEL, MA, POWER, RISE, Layout
from foresift.models.quasi_likelihood.likelihood import RESIDUAL, deviance, workspace
from foresift.models.quasi_likelihood.optimiser import Optimum, descend
from foresift.models.quasi_likelihood.structure import Structure

LOW_ORDER = 2
"""A model with no more terms of any kind than this is searched from more starts."""
# (Σα, Σβ): where the separate optima of a GARCH likelihood tend to lie.
_GARCH_STARTS = ((0.1, 0.8), (0.01, 0.985), (0.3, 0.3))
_ARCH_START = (0.8, 0.0)
_FACTOR_STARTS = 3
# A model with more nested in it than this grows along its longest set of lags alone.
_MOST_NESTED = 200
# Two descents that end this close in deviance found the same optimum; the first is kept.
_SAME = 1e-3


@dataclass(frozen=True)
class Node:
    layout: Layout
    nested: Sequence[tuple[int, Ints]]
    """The models with one term fewer, each with the places of its parameters in this one."""
    reduced: Sequence[tuple[int, int]]
    """(degree, model) for the models that lack a factor of that degree on both sides."""
    low_order: bool
    resumable: bool
    """Whether it may start from an earlier origin. A model with several MA or GARCH terms has so
    many optima that the answer would then depend on which origins were fitted before."""


class Lattice:
    """The models asked for and those that they start from, each after all that it needs.

    What a model starts from depends on its own terms alone, so it reaches the same optimum
    whatever else is in the pool.
    """

    def __init__(self, structures: Iterable[Structure]) -> None:
        self.nodes: list[Node] = []
        self._places: dict[Structure, int] = {}
        self.asked = [self._add(structure) for structure in structures]
        self._largest = max(node.layout.size for node in self.nodes)

    def layout(self, model: Structure) -> Layout:
        return self.nodes[self._places[model]].layout

    def _add(self, model: Structure) -> int:
        if model in self._places:
            return self._places[model]
        layout, nested = Layout(model), []
        for smaller in map(self._add, _nested(model)):
            places = [layout.keys.index(key) for key in self.nodes[smaller].layout.keys]
            nested.append((smaller, np.array(places)))
        reduced = [
            (degree, self._add(model._replace(ar=model.ar[:-degree], ma=model.ma[:-degree])))
            for degree in (1, 2)
            if layout.gapless and degree <= min(len(model.ar), len(model.ma))
        ]
        low_order = max(map(len, (model.ar, model.ma, model.arch, model.garch))) <= LOW_ORDER
        resumable = bool(nested) and len(model.ma) + len(model.garch) <= 1
        self._places[model] = len(self.nodes)
        self.nodes.append(Node(layout, nested, reduced, low_order, resumable))
        return self._places[model]

    def search(self, sample: Floats, earlier: Sequence[Optimum] | None) -> list[Optimum]:
        """Each node's optimum. `earlier` holds those of the same series at an earlier origin."""
        work = workspace(sample, self._largest)
        optima: list[Optimum] = []
        for place, node in enumerate(self.nodes):
            best = Optimum(node.layout.white_noise, np.inf, False)
            if len(sample) >= node.layout.fewest_points:
                before = earlier[place] if earlier and node.resumable else best
                if before.converged:
                    best = descend(work, node.layout, before.theta, np.inf)
                for start in self._starts(node, work, optima, best):
                    found = descend(work, node.layout, start, best.deviance - _SAME)
                    margin = -_SAME if found.converged and not best.converged else _SAME
                    if found.deviance < best.deviance - margin:
                        best = found
            optima.append(best)
        return optima

    def _starts(
        self, node: Node, work: Floats, optima: Sequence[Optimum], resumed: Optimum
    ) -> Iterable[Floats]:
        if not node.nested:
            return [node.layout.white_noise]
        ranked = sorted(node.nested, key=lambda pair: optima[pair[0]].deviance)
        grown = []
        for smaller, places in ranked if node.low_order else ranked[:1]:
            start = np.zeros(node.layout.size)
            start[node.layout.block(POWER)] = self.nodes[smaller].layout.power
            start[places] = optima[smaller].theta
            grown.append(start)
        others = chain(self._factor_starts(node, work, optima), _variance_starts(node, grown[0]))
        # A resumed fit that beats every nested model stands in for the descent from the best.
        settled = resumed.converged and resumed.deviance <= optima[ranked[0][0]].deviance
        return chain(grown[settled:], others)

    def _factor_starts(
        self, node: Node, work: Floats, optima: Sequence[Optimum]
    ) -> Iterator[Floats]:
        for degree, smaller in node.reduced:
            base, theta = self.nodes[smaller].layout, optima[smaller].theta
            deviance(work, theta, *base.shape)
            count = _FACTOR_STARTS if node.low_order else 1
            for ar, ma in promising_factors(work[RESIDUAL], degree, count):
                ar, ma = multiply(theta[base.block(AR)], ar), multiply(theta[base.block(MA)], ma)
                yield np.concatenate([theta[: base.edges[AR]], ar, ma, theta[base.edges[LEVEL] :]])


def _variance_starts(node: Node, mean: Floats) -> Iterator[Floats]:
    """Starts with the mean and power of `mean`, and all the memory on the last GARCH lag."""
    layout, model = node.layout, node.layout.structure
    shares: Sequence[tuple[float, float]]
    if model.garch:
        shares = _GARCH_STARTS if node.low_order else _GARCH_STARTS[:1]
    else:
        shares = (_ARCH_START,) if model.arch and node.low_order else ()
    for shock, memory in shares:
        start = mean.copy()
        start[layout.block(LEVEL)] = 1 - shock - memory
        start[layout.block(RISE, FALL)] = shock / (layout.edges[GARCH] - layout.edges[RISE])
        start[layout.block(GARCH)] = 0.0
        start[layout.block(GARCH)][-1:] = memory
        yield start


def _nested(model: Structure) -> Iterator[Structure]:
    if not (model.ma or model.arch):
        return  # A regression has one optimum, and needs no help to find it.
    terms = [model.ar, model.ma, model.arch, model.garch]
    kinds = [kind for kind in range(4) if terms[kind]]
    if prod(len(lags) + 1 for lags in terms) > _MOST_NESTED:
        kinds = [max(kinds, key=lambda kind: len(terms[kind]))]
    for kind in kinds:
        ar, ma, arch, garch = (lags[:-1] if i == kind else lags for i, lags in enumerate(terms))
        if arch:
            yield model._replace(ar=ar, ma=ma, arch=arch, garch=garch)
        elif not garch:
            yield Structure(model.mean, ar, ma)
    if model.power is None:
        yield model._replace(power=1.0)
        yield model._replace(power=2.0)
