import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import foresift
from foresift.settings.loading import parse_settings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("deployments/*.md")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pages_with("python")
def test_the_python_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "configs", tmp_path, dirs_exist_ok=True)
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pages_with("yaml")
def test_the_yaml_examples_are_valid_settings(page):
    for block in blocks(page, "yaml"):
        given = yaml.safe_load(block)
        # Experiments and plug-ins have keys or modules of their own, and are tested with them.
        if not {"grid", "plugins"} & set(given):
            parse_settings(given)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_settings_page_is_that_of_the_schema():
    made = runpy.run_path(str(ROOT / "docs" / "settings_page.py"))["page"]()
    assert (ROOT / "docs" / "settings.md").read_text() == made, "run `make docs`"
    assert "|  |\n" not in made, "a setting has no docstring"


@pytest.mark.parametrize("name", ["co2", "sunspots", "macro", "shop"])
def test_the_example_configs_forecast(name):
    result = foresift.select(ROOT / "configs" / f"{name}.yaml")
    assert set(result.series.status) == {"ok"}
    assert result.forecasts.forecast.notna().all()
