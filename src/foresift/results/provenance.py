"""What produced a result: the code, the settings as resolved, and the data."""

import hashlib
import platform
import re
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from foresift.chain.ingest import Ingested
from foresift.chain.plan import Plan, make_plan
from foresift.data.panel import Panel
from foresift.data.storage import fingerprint
from foresift.results.contents import Contents
from foresift.version import __version__

LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "statsmodels", "pandas", "pyarrow")
MOST_LISTED = 200
_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@")


@cache
def environment() -> dict[str, Any]:
    return {
        "foresift": __version__,
        "code_sha256": _code_hash(),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        **{name: metadata.version(name) for name in LIBRARIES},
    }


def environment_changes(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    def shown(key: str, value: Any) -> str:
        return str(value)[:12] if key == "code_sha256" else str(value)

    return [
        f"{key.removesuffix('_sha256')} {shown(key, before.get(key))} → {shown(key, value)}"
        for key, value in after.items()
        if before.get(key) != value
    ]


def _code_hash() -> str:
    """Tells a patched or unreleased copy from the release whose number it bears."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    sources = [*root.glob("**/*.py"), *root.glob("report/templates/*.*")]
    for name in sorted(path.relative_to(root).as_posix() for path in sources):
        # These three lie elsewhere in a checkout, and change no result.
        if not name.startswith(("flows/", "tasks/", "examples/")):
            digest.update(name.encode() + b"\0" + (root / name).read_bytes())
    return digest.hexdigest()


def _processor() -> str:
    """Compiled code uses the processor's own instructions, so its rounding can differ."""
    from llvmlite.binding import get_host_cpu_name

    return str(get_host_cpu_name())


def describe(ingested: Ingested) -> dict[str, Any]:
    """The part of a manifest that is known before any model is fitted."""
    plan, panel = ingested.plan, ingested.panel
    return {
        "name": plan.settings.name or (panel.ids[0] if len(panel) == 1 else "panel"),
        "environment": dict(environment()),
        "settings": _without_credentials(plan.settings.to_dict()),
        "source": {key: _bounded(value) for key, value in ingested.source.items()},
        "data": describe_data(panel),
        "plan": describe_plan(plan),
    }


def outline(result: Contents) -> dict[str, Any]:
    """The manifest of a loaded result; for one in memory, as much of it as exists."""
    if "plan" not in result.provenance and result.panel is not None:
        plan = make_plan(result.settings, result.panel, result.recipe)
        result.provenance.update(describe(Ingested(plan, result.panel, result.source)))
    return result.provenance


def describe_data(panel: Panel) -> dict[str, Any]:
    return {
        "sha256": fingerprint(panel),
        "series": len(panel),
        "points": len(panel.values),
        "filled": int(np.count_nonzero(~panel.observed)),
        "first": panel.calendar.label(panel.stamps.min()),
        "last": panel.calendar.label(panel.stamps.max()),
        "frequency": panel.calendar.name,
        "timezone": panel.calendar.timezone,
        "seasons": list(panel.seasons),
        "regressors": _bounded(list(panel.regressor_names)),
    }


def describe_plan(plan: Plan) -> dict[str, Any]:
    return {
        "horizon": plan.horizon,
        "seed": plan.settings.seed,
        "decision": plan.decision,
        "automatic": not plan.settings.own_pools(),
        "nonnegative": plan.recipe.is_on("nonnegative"),
        **plan.recipe.to_dict(),
        "selectors": [
            {"name": s.name, "pool": s.pool, "criterion": s.criterion.name, "prior": s.weight}
            for s in plan.selectors
        ],
    }


def _bounded(value: Any) -> Any:
    """A wide file has a column for each series, and the manifest must not grow with the panel."""
    if isinstance(value, dict):
        return {key: _bounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        more = [f"… and {len(value) - MOST_LISTED:,} more"] if len(value) > MOST_LISTED else []
        return [*map(_bounded, value[:MOST_LISTED]), *more]
    if isinstance(value, str) and len(value) > 20 * MOST_LISTED:
        return value[: 20 * MOST_LISTED] + "…"
    return value.item() if isinstance(value, np.generic) else value


def _without_credentials(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_credentials(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_credentials(item) for item in value]
    return _CREDENTIALS.sub("", value) if isinstance(value, str) else value
