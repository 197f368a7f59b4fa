"""Rivals from the real libraries, which need an older pandas and so an environment of their own."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from foresift.record.verification import verify

ROOT = Path(__file__).parents[2]
HOME = ROOT / "build" / "rivals"
LIBRARIES = ["statsforecast==2.1.1", "mlforecast==1.0.2", "sktime==1.3.0"]


def library_python():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = "\n".join(line for line in lines if not line.startswith("pandas=="))
    python, ready = (
        HOME / "bin" / "python",
        HOME / hashlib.sha256(f"{pins}{LIBRARIES}".encode()).hexdigest(),
    )
    if not ready.exists():
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", HOME], check=True)
        install = [
            Path(sys.executable).with_name("uv"),
            "pip",
            "install",
            "--quiet",
            "--python",
            python,
        ]
        (HOME / "pins.txt").write_text(pins)
        subprocess.run([*install, "-c", HOME / "pins.txt", "-e", ROOT, *LIBRARIES], check=True)
        ready.touch()
    return python


@pytest.mark.slow
def test_the_real_libraries_forecast_as_rivals_what_they_forecast_alone(tmp_path):
    shutil.copytree(ROOT / "configs", tmp_path, dirs_exist_ok=True)
    script = Path(__file__).with_name("with_libraries.py")
    done = subprocess.run(
        [library_python(), script, ROOT / "docs" / "comparing.md"],
        cwd=tmp_path,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr

    # This environment has none of the libraries.
    assert verify(tmp_path / "record").verdict == "verified"
