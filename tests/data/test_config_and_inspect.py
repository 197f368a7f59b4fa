import argparse
import json
import subprocess
import sys

import pytest

from foresift import SettingsError
from foresift.cli import inspect
from foresift.cli.read_flags import add_read_flags, read_overrides
from foresift.data.reading import load
from foresift.settings.loading import load_settings
from foresift.settings.reading import ReadSettings
from foresift.settings.yaml_file import read_config

MESSY = "Umsatz\n\nMonat;Filiale;Menge\n" + "".join(
    f"01.0{month}.2020;{shop};{month},5\n" for shop in ("007", "NO") for month in (1, 2, 4)
)


def run_inspect(*words):
    parser = argparse.ArgumentParser()
    inspect.add_arguments(parser)
    assert inspect.run(parser.parse_args([str(word) for word in words])) == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_config_reads_in_any_usual_encoding(saved, encoding):
    path = saved("name: café\r\nhorizon:\t5\r\n", "c.yaml", encoding)
    assert read_config(path) == {"name": "café", "horizon": 5}


def test_names_stay_as_written_and_numbers_are_numbers(saved):
    text = (
        "series: [007, NO, 1e3, 12:30, 1.10, true]\n"
        "other: [007, NO, 1e-3, 12:30, 2020-01-01]\ncenter: no\n"
    )
    assert read_config(saved(text)) == {
        "series": ["007", "NO", "1e3", "12:30", "1.10", "true"],
        "other": ["007", "NO", 0.001, "12:30", "2020-01-01"],
        "center": False,
    }


def test_anchors_and_merges_work(saved):
    config = read_config(saved("a: &base {x: 1, y: 2}\nb: {<<: *base, y: 3}\n"))
    assert config["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3\n", "line 3: the key 'a' appears twice"),
        ("a:\n\tb: 1\n", "line 2.*not tabs"),
        ("a: [1, 2\nb: 3\n", "from line 1"),
        ("a: !!python/name:os.getcwd\n", "not allowed"),
        ("a: " + "[" * 5000, "nesting"),
        ("a: &a [*a]\n", "nest"),
        (
            "k0: &k0 [1, 1]\n"
            + "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}]\n" for n in range(25)),
            "expands",
        ),
        ("#" * 1_000_001, "limit"),
        ("a: 1\n---\na: 2\n", "one document"),
        ("", "keys and values"),
        ("name: Продажи\n".encode("cp1251"), "UTF-8"),
    ],
    ids=lambda item: str(item)[:20],
)
def test_a_wrong_config_is_refused_with_its_line(saved, text, message):
    with pytest.raises(SettingsError, match=message):
        read_config(saved(text))


def test_every_reading_setting_has_a_flag():
    parser = argparse.ArgumentParser()
    add_read_flags(parser)
    assert set(vars(parser.parse_args([]))) == set(ReadSettings.model_fields) - {"data"}
    words = [
        "--time",
        "year",
        "--time",
        "month",
        "--no-dayfirst",
        "--missing=-999",
        "--header",
        "0",
    ]
    settings = ReadSettings(**read_overrides(parser.parse_args(words)))
    assert settings == ReadSettings(time=("year", "month"), dayfirst=False, missing=-999, header=0)


def test_inspect_shows_the_guesses_and_the_gaps(saved, capsys):
    run_inspect(saved(MESSY))
    shown = capsys.readouterr().out
    for fact in (
        'separator: ";"',
        'decimal: ","',
        "header: 3",
        "monthly",
        "2020-03-01",
        "007: 3 values",
    ):
        assert fact in shown


def test_the_starter_config_reads_the_file_the_same_way(saved, capsys):
    run_inspect(saved(MESSY), "--json", "--series", "NO")
    first = json.loads(capsys.readouterr().out)
    run_inspect(saved(first["config"], "starter.yaml"), "--json")
    second = json.loads(capsys.readouterr().out)
    assert first["series"] == second["series"] and first["series"][0]["sum"] == 8.5
    assert not {"time", "target", "id"} & {guess["setting"] for guess in second["guesses"]}


def test_inspect_shows_an_open_choice_with_a_config_that_runs_from_anywhere(
    saved, capsys, tmp_path, monkeypatch
):
    rows = "".join(f"{year},1,{year % 7 + 20}\n" for year in range(1980, 2020))
    saved("Year,Open,Close\n" + rows)
    monkeypatch.chdir(tmp_path)
    run_inspect("data.csv")
    shown, _, config = capsys.readouterr().out.partition("# Starter config")
    assert "Set `target`" in shown and 'Shown here: target: "Close"' in shown
    (tmp_path / "jobs").mkdir()
    settings = load_settings(saved(config, "jobs/starter.yaml"))
    assert load(None, settings).panel.ids == ["Close"]


def test_settings_and_flags_import_no_numerical_library():
    code = (
        "import sys, foresift.cli.inspect, foresift.settings.yaml_file, foresift.settings.reading;"
        "assert not {'numpy', 'pandas', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
