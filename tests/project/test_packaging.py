import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import foresift

ROOT = Path(__file__).parents[2]
HOMES = {"src/foresift": "", "flows": "flows/", "tasks": "tasks/", "configs": "examples/"}
UV = [sys.executable, "-m", "uv"]


def shipped_files():
    for folder, prefix in HOMES.items():
        for path in (ROOT / folder).rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                yield f"foresift/{prefix}{path.relative_to(ROOT / folder)}"


def test_every_package_is_listed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    found = {str(Path(n).parent).replace("/", ".") for n in shipped_files() if n.endswith(".py")}
    assert found == set(project["tool"]["setuptools"]["packages"])
    assert project["project"]["version"] == foresift.__version__


def test_every_public_name_resolves():
    assert all(getattr(foresift, name) for name in foresift.__all__)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source, output = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("dist")
    for folder in HOMES:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run([*UV, "build", "--quiet", "--wheel", "-o", output, source], check=True)
    return next(output.glob("*.whl"))


@pytest.mark.slow
def test_the_wheel_holds_every_file(wheel):
    assert set(shipped_files()) <= set(zipfile.ZipFile(wheel).namelist())


@pytest.mark.slow
def test_the_wheel_runs_the_main_job_in_an_empty_environment(wheel, tmp_path):
    python, work = tmp_path / "venv" / "bin" / "python", tmp_path / "work"
    subprocess.run(
        [*UV, "venv", "--quiet", "--python", sys.executable, tmp_path / "venv"], check=True
    )
    pins = ["--constraint", ROOT / "constraints.txt", "--compile-bytecode"]
    subprocess.run([*UV, "pip", "install", "--quiet", "--python", python, *pins, wheel], check=True)
    work.mkdir()
    clean = {
        k: v for k, v in os.environ.items() if not k.startswith(("PREFECT", "MLFLOW", "PYTHON"))
    }

    def command(*words):
        done = subprocess.run(
            [python.with_name("foresift"), *words],
            cwd=work,
            env=clean | {"PREFECT_HOME": str(tmp_path / "prefect")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    command("examples", ".")
    assert json.loads(command("run", "sunspots.yaml", "--out", "out", "--json"))
    assert (work / "out" / "forecasts.csv").read_text().count("\n") == 6
    command("verify", "out")
