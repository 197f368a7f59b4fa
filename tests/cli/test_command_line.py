import argparse
import json
import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

import foresift
from foresift.cli.main import COMMANDS, build_parser
from foresift.environment import install_command
from foresift.runtime import dask_runner

HEAVY = {"numpy", "pandas", "pyarrow", "numba", "scipy", "prefect", "mlflow"}


def python(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | variables
    )
    assert done.returncode == 0, done.stderr
    return done


def loaded_by(code):
    return set(python(f"{code}\nimport sys; print(*sys.modules)").stdout.split())


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["run", "missing.csv"], "missing.csv"),
        (["run", "missing.yaml"], "missing.yaml"),
        (["run", "typo.yaml"], "Did you mean 'horizon'?"),
        (["run", "blank.csv"], "no data"),
        (["run", "job.yaml", "--horizon", "0"], "horizon"),
        (["run", "job.yaml", "--target", "sales"], "sales"),
        (["run", "job.yaml", "--runner", "thread"], "Did you mean 'threads'?"),
        (["run", "job.yaml", "--out", "data.csv"], "is a file"),
        (["run", "job.yaml", "--out", "data.csv/out"], "Not a directory"),
        (["run", "grid.yaml"], "foresift experiment"),
        (["experiment", "job.yaml"], "has no grid"),
        (["experiment", "grid.yaml"], "missing.csv"),
        (["reproduce", "bardett"], "Did you mean 'bardet'?"),
        (["reproduce", "bardet", "--table", "9"], "no table '9'"),
        (["reproduce", "bardet", "--replications", "1"], "at least 2"),
        (["reproduce", "bardet", "--out", "data.csv/out"], "cannot write"),
        (["ui"], "there are no runs here"),
        (["job.yaml"], "Try: foresift run job.yaml"),
    ],
)
def test_bad_input_is_refused_before_any_server_or_store(empty, words, complaint):
    empty.job()
    Path("typo.yaml").write_text("data: data.csv\nhorizn: 3")
    Path("grid.yaml").write_text("grid: {data: [data.csv, missing.csv]}")
    Path("blank.csv").touch()
    done = empty.call(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr.splitlines()[-1] and "error: " in done.stderr
    assert not Path("mlruns").exists()


@pytest.mark.skipif(os.geteuid() == 0, reason="root can write to any folder")
def test_an_output_without_write_permission_is_refused(empty):
    Path("out").mkdir(0o555)
    done = empty.call("run", empty.job(), "--out", "out")
    assert done.returncode == 2 and "Permission denied" in done.stderr


def test_a_folder_as_the_tracking_uri_is_refused_with_the_remedy(empty, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "./runs")
    done = empty.call("run", empty.job())
    assert done.returncode == 2 and "sqlite:///FOLDER/mlflow.db" in done.stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit) as stop:
        build_parser(command).parse_args([command, "--help"])
    assert stop.value.code == 0 and f"foresift {command}" in capsys.readouterr().out


def test_the_manual_names_every_command_and_every_flag_of_run():
    manual = (Path(__file__).parents[2] / "docs" / "running.md").read_text()
    parser = build_parser("run")
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    groups = [g for g in commands.choices["run"]._action_groups if "reading" not in g.title]
    flags = {action.option_strings[-1] for g in groups[1:] for action in g._group_actions}
    assert not [word for word in {*COMMANDS, *flags} - {"--help"} if f"`{word}" not in manual]


def test_help_and_a_config_error_load_no_large_library(empty):
    Path("typo.yaml").write_text("data: data.csv\nhorizn: 3")
    code = (
        "from foresift.cli.main import main\n"
        "assert main([]) == main(['run', 'typo.yaml']) == main(['experiment', 'typo.yaml']) == 2"
    )
    assert not loaded_by(code) & HEAVY


def test_the_library_loads_neither_prefect_nor_mlflow_and_changes_no_variable():
    code = (
        "import os; before = dict(os.environ)\n"
        "import foresift; foresift.select, foresift.load, foresift.read\n"
        "assert {k for k in os.environ if k not in before} <= {'KMP_DUPLICATE_LIB_OK'}"
    )
    assert not loaded_by(code) & {"prefect", "mlflow"}


def test_examples_are_written_and_edited_ones_are_kept(empty):
    assert empty.call("examples", "new/folder").returncode == 0
    assert len(foresift.read("new/folder/sunspots.csv")) > 300
    assert empty.call("examples", "new/folder").returncode == 0
    config = Path("new/folder/co2.yaml")
    config.write_text("mine")
    refused = empty.call("examples", "new/folder")
    assert refused.returncode == 2 and "co2.yaml" in refused.stderr and config.read_text() == "mine"
    assert empty.call("examples", "new/folder", "--force").returncode == 0
    assert "co2.csv" in config.read_text()


def test_a_missing_extra_gives_the_install_command(empty, monkeypatch):
    monkeypatch.setattr(dask_runner, "find_spec", lambda name: None)
    done = empty.call("run", empty.job(), "--runner", "dask")
    assert done.returncode == 2 and "pip install" in done.stderr and "[dask]" in done.stderr


@pytest.mark.parametrize(
    ("origin", "command"),
    [
        ({}, '`pip install ".[dask]"` in a clone of Foresift'),
        ({"url": "file:///", "dir_info": {"editable": True}}, '`pip install -e "/[dask]"`'),
        (
            {"url": "https://example.org/f.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            '`pip install "foresift[dask] @ git+https://example.org/f.git@abc"`',
        ),
    ],
)
def test_the_install_command_follows_how_it_was_installed(origin, command, tmp_path, monkeypatch):
    (tmp_path / "direct_url.json").write_text(json.dumps(origin))
    monkeypatch.setattr(metadata, "distribution", lambda name: metadata.PathDistribution(tmp_path))
    assert install_command("dask") == command


@pytest.fixture
def kernels(empty):
    """Call a kernel that calls one in another file. The install's cache folder is blocked."""
    package = Path("foresift")
    package.mkdir()
    shutil.copy(Path(foresift.__file__).with_name("compiled.py"), package)
    (package / "__init__.py").touch()
    (package / "__pycache__").touch()
    head = "from foresift.compiled import kernel\n"
    (package / "outer.py").write_text(
        f"{head}from foresift.inner import inner\n@kernel\ndef outer(): return 2 * inner()"
    )

    def call(inner, cache):
        (package / "inner.py").write_text(f"{head}@kernel\ndef inner(): return {inner}")
        code = "from foresift.outer import outer; print(outer())"
        done = python(code, XDG_CACHE_HOME=str(Path(cache).absolute()), NUMBA_CACHE_DIR="")
        return int(done.stdout), done.stderr

    return call


def test_a_read_only_install_compiles_once_says_so_and_follows_an_upgrade(kernels):
    said = "Compiling the numerical kernels that this job needs; they are then kept\n"
    assert kernels(1, "cache") == (2, said)
    assert kernels(1, "cache") == (2, "")
    assert kernels(5, "cache") == (10, said)


def test_kernels_work_with_nowhere_to_keep_them(kernels):
    value, said = kernels(1, "foresift/__pycache__/cache")
    assert value == 2 and "set NUMBA_CACHE_DIR" in said
