"""Small simulated jobs, and the edits that a careful forger would make to their records."""

import json

import numpy as np
import pandas as pd
from samples import autoregression

from foresift.cli.main import main
from foresift.record.writing import seal

POOL = {
    "transform": [],
    "candidates": [{"family": "ar", "order": "0..3"}],
    "criteria": ["aic", "bic"],
    "decision": "aic",
    "horizon": 3,
    "evaluation": {"origins": 12},
}
ODD_NAMES = [
    "<b>x</b>",
    "</script><script>document.title='run'</script>",
    '<img src=x onerror="document.title=1">',
    "=1+1",
    "@SUM(A1)",
    "'=quoted",
    "-2+3",
    "../../escaped",
    'a "quoted",\nline',
    "{{ 7 * 7 }}",
    "$\\notmath$",
    "[link](other.html)",
    "\x1b[31mred",
]


def simulated(points=80, seed=0):
    """A monthly AR(2)."""
    values = autoregression(seed, points, (0.6, -0.4), warm_up=0)
    dates = pd.date_range("2015-01-01", periods=points, freq="MS")
    return pd.DataFrame({"ds": dates, "y": (20 + values).round(3)})


def panel_of(names, points=60):
    parts = [simulated(points, seed).assign(unique_id=name) for seed, name in enumerate(names)]
    return pd.concat(parts, ignore_index=True)


def troubled_panel(count=8):
    """Ordinary series, and one each that falls back and fails."""
    table = panel_of([*(f"s{i:02}" for i in range(count)), "constant", "empty"])
    table.loc[table.unique_id == "constant", "y"] = 5.0
    table.loc[table.unique_id == "empty", "y"] = np.nan
    return table


def command(capsys, *words):
    """The exit status, and all that was printed with its line breaks undone."""
    capsys.readouterr()
    status = main([str(word) for word in words])
    printed = capsys.readouterr()
    return status, " ".join(f"{printed.out} {printed.err}".split())


def command_json(capsys, *words):
    capsys.readouterr()
    status = main([*map(str, words), "--json"])
    return status, json.loads(capsys.readouterr().out)


def manifest_of(folder):
    return json.loads((folder / "manifest.json").read_text())


def reseal(folder, change=None, key=None):
    """Recompute every hash, after `change` has edited the manifest."""
    manifest = manifest_of(folder)
    if change:
        change(manifest)
    seal(folder, manifest, key)


def edit_table(folder, name, change):
    path = folder / f"{name}.csv"
    table = pd.read_csv(path, keep_default_na=False, dtype=str)
    changed = change(table)
    (table if changed is None else changed).to_csv(path, index=False)
