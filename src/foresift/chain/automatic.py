"""The pools that are used when the settings describe none."""

from foresift.settings.pools import Pool


def automatic_pools(seasons: tuple[int, ...], regressors: tuple[str, ...]) -> tuple[Pool, ...]:
    pools = [
        {
            "name": "ar",
            "candidates": {"family": "ar", "order": "0..6"},
            "criteria": ["aicc", "bic"],
        },
        {"name": "seasonal_naive", "candidates": "seasonal_naive", "weight": 0},
    ]
    return tuple(Pool.model_validate({"optional": True, **pool}) for pool in pools)
