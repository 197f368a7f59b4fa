"""Let a candidate name a regressor of text, and so all of its columns."""

from collections.abc import Sequence

from foresift.errors import SettingsError
from foresift.models.family import Family
from foresift.settings.base import MAX_CANDIDATES


def with_categories(entry: Family, columns: Sequence[str]) -> Family:
    """The entry with `campaign=TV` and its like in place of `campaign`."""
    named = getattr(entry, "regressors", None)
    if not isinstance(named, dict):
        return entry
    spread: dict[str, tuple[int, ...]] = {}
    for name, lags in named.items():
        own = [] if name in columns else [c for c in columns if c.startswith(f"{name}=")]
        spread |= dict.fromkeys(own or [str(name)], tuple(lags))
    if spread == named:
        return entry
    entry = entry.model_copy(update={"regressors": spread})
    if entry.count() > MAX_CANDIDATES:
        raise SettingsError(
            f"the subsets of {len(spread)} regressors and categories are above the limit of"
            f" {MAX_CANDIDATES:,} candidates. Turn 'subsets' off, or use the family 'oga'."
        )
    return entry
