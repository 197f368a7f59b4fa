"""A panel with its totals. Its series all end on one date, and share the dates before it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np

from foresift.arrays import Floats, Ints, offsets_of, ranges
from foresift.data.panel import Borrowed, Panel
from foresift.data.report import counted, listed
from foresift.errors import DataError
from foresift.hierarchy.structure import ANY, TOP, Structure, are_totals, node_name, totals_of
from foresift.settings.hierarchy import Groups

MOST_FILLED = 0.1
"""A total's period is a gap if filled values make up more than this share of it."""


def with_totals(panel: Panel, groups: Groups) -> Panel:
    """A total starts with its first series, and a series counts as 0 before its own start."""
    totals = totals_of(panel.keys, groups)
    ids = [node_name(node) for node in totals]
    _check_names(panel, ids)
    keys = {
        name: [*(node[place] for node in totals), *parts]
        for place, (name, parts) in enumerate(panel.keys.items())
    }
    adding = _Adding(panel, Structure.of(keys))
    filled = ~panel.observed
    observed = np.ones(adding.lengths.sum(), dtype=np.bool_)
    if filled.any():
        sizes = np.abs(panel.values)
        observed = adding.sum(sizes * filled) <= MOST_FILLED * adding.sum(sizes)
        observed &= adding.sum(panel.observed) > 0
    regressors, future, holidays = panel.regressors, panel.future, panel.holidays
    if regressors is not None:
        means = [adding.mean(column) for column in regressors.T]
        regressors = np.vstack([np.column_stack(means), regressors]) if means else None
    if future is not None:
        future = np.concatenate([adding.mean_ahead(future), future])
    if holidays is not None:
        commonest = [np.bincount(holidays.region[own]).argmax() for own in adding.members]
        holidays = replace(holidays, region=np.append(commonest, holidays.region))
    problems = ["" if length else "None of its series can be used." for length in adding.lengths]
    return replace(
        panel,
        ids=[*ids, *panel.ids],
        offsets=offsets_of(np.append(adding.lengths, panel.lengths)),
        stamps=np.append(adding.dates[adding.places(adding.lengths)], panel.stamps),
        values=np.append(adding.sum(panel.values), panel.values),
        observed=np.append(observed, panel.observed),
        problems=[*problems, *panel.problems],
        warnings=[*(_notes(panel, own) for own in adding.members), *panel.warnings],
        regressors=regressors,
        future=future,
        holidays=holidays,
        static={
            name: [*(_shared([facts[i] for i in own]) for own in adding.members), *facts]
            for name, facts in panel.static.items()
        },
        keys=keys,
        borrowed=panel.borrowed | _doubted_totals(panel, ids, adding.members),
    )


def parts_of(panel: Panel) -> Panel:
    """A hierarchy's panel without its totals."""
    return panel.take(np.flatnonzero(~are_totals(panel.keys)))


def is_total(name: str) -> bool:
    """Of a node that is known only by its id."""
    return name == TOP or ANY in name.split("/")


def parts_by_total(parts: Iterable[str], columns: int) -> dict[str, list[str]]:
    """Some series' ids, under each total that a hierarchy with so many id columns can have."""
    held = defaultdict(list)
    for part in sorted(parts):
        for total in sorted(set(_totals_above(part, columns))):
            held[total].append(part)
    return dict(held)


def _totals_above(part: str, columns: int) -> Iterator[str]:
    pieces = part.split("/")
    # A key may itself hold a slash, so every way of dividing the id is tried.
    for cuts in combinations(range(1, len(pieces)), columns - 1):
        keys = ["/".join(pieces[a:b]) for a, b in pairwise((0, *cuts, len(pieces)))]
        yield from (node_name(node) for node in product(*((key, "") for key in keys)) if "" in node)


class _Adding:
    """Turns a value for each row of the series into one for each row of the totals."""

    def __init__(self, panel: Panel, structure: Structure) -> None:
        self._panel, self._sums, longest = panel, structure.sums, panel.lengths.argmax()
        self.dates = panel.stamps[panel.offsets[longest] : panel.offsets[longest + 1]]
        self.members: list[Ints] = np.split(self._sums.indices, self._sums.indptr[1:-1])
        if (is_new := panel.is_new).any():
            # Borrowed rows make up only a total that has no others.
            has_history = self._sums @ ((panel.lengths > 0) & ~is_new) > 0
            self._sums = sums = self._sums.copy()
            sums.data[np.repeat(has_history, np.diff(sums.indptr)) & is_new[sums.indices]] = 0
            self._sums.eliminate_zeros()
        self.lengths = np.maximum.reduceat(
            panel.lengths[self._sums.indices], self._sums.indptr[:-1]
        )
        self._columns = self.places(panel.lengths)

    def places(self, lengths: Ints) -> Ints:
        return ranges(len(self.dates) - lengths, lengths)

    def sum(self, values: np.ndarray) -> Floats:
        from scipy.sparse import csr_array

        cells = values.astype(np.float64, copy=False), self._columns, self._panel.offsets
        table = self._sums @ csr_array(cells, shape=(len(self._panel), len(self.dates)))
        started = np.arange(len(self.dates)) >= (len(self.dates) - self.lengths)[:, None]
        return table.toarray()[started]

    def mean(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.sum(np.nan_to_num(values)) / self.sum(~np.isnan(values))

    def mean_ahead(self, future: Floats) -> Floats:
        flat = future.reshape(len(future), -1)
        known = ~np.isnan(flat) & (self._panel.lengths > 0)[:, None]
        with np.errstate(invalid="ignore"):
            means = (self._sums @ np.where(known, flat, 0)) / (self._sums @ known.astype(float))
        return means.reshape(len(means), *future.shape[1:])


def _doubted_totals(panel: Panel, ids: list[str], members: list[Ints]) -> dict[str, Borrowed]:
    """A total is as unsure of its new series' levels as they are."""
    if not panel.borrowed:
        return {}
    sizes = np.diff(np.append(0, np.abs(panel.values).cumsum())[panel.offsets])
    levels, is_new, totals = sizes / np.maximum(panel.lengths, 1), panel.is_new, {}
    for name, parts in zip(ids, members, strict=True):
        if len(new := parts[is_new[parts]]):
            doubts, opens = zip(*(panel.borrowed[panel.ids[i]] for i in new), strict=True)
            level = levels[parts[~is_new[parts]]].sum() or levels[new].sum()
            totals[name] = Borrowed(float(np.linalg.norm(levels[new] * doubts) / level), min(opens))
    return totals


def _shared(facts: Sequence[Any]) -> Any:
    return facts[0] if len(set(facts)) == 1 else None


def _notes(panel: Panel, members: Ints) -> tuple[str, ...]:
    failed = [panel.ids[i] for i in members.tolist() if panel.problems[i]]
    new = [panel.ids[i] for i in members.tolist() if panel.ids[i] in panel.borrowed]
    left_out = f"This total leaves out {counted(len(failed), 'failed part')}: {listed(failed, 3)}."
    added = f"Its forecast includes {counted(len(new), 'new part')}: {listed(new, 3)}."
    return (left_out,) * bool(failed) + (added,) * bool(new)


def _check_names(panel: Panel, totals: list[str]) -> None:
    for column, parts in panel.keys.items():
        if "" in parts:
            raise DataError(
                f"The series {panel.ids[parts.index('')]!r} has no '{column}', so it has no place"
                " in the `hierarchy`. Fill it in, or leave the series out if it is a total."
            )
    seen: set[str] = set()
    for name in (*totals, *panel.ids):
        if name in seen:
            raise DataError(
                f"The name {name!r} is needed for a total of the `hierarchy`. Rename that series,"
                " or leave it out if it is a total itself."
            )
        seen.add(name)
