import json
import re
from dataclasses import asdict

import pandas as pd
import pytest

from foresift.studies.catalog import STUDIES, find_study, run_job

WORDS = ["reproduce", "fukuchi", "--table", "2", "--replications", 20]


def expected(seed):
    jobs = find_study("fukuchi").plan(["2"], seed, 20)
    return [asdict(figure) for job in jobs for figure in run_job(job)]


def test_without_a_study_they_are_listed(empty):
    done = empty.call("reproduce")
    assert done.returncode == 0 and set(STUDIES) <= set(done.stdout.splitlines())
    assert list(json.loads(empty.call("reproduce", "--json").stdout)) == list(STUDIES)


def test_the_papers_figure_is_printed_beside_ours_and_its_error_and_logged(workspace):
    done = workspace.call(*WORDS, "--seed", 7, "--direct", "--workers", 1, "--out", "out")
    figures = expected(7)
    assert done.returncode == 0 and "(20 replications)" in done.stdout
    first = figures[0]
    line = next(line for line in done.stdout.splitlines() if first["quantity"] in line)
    shown = [float(n) for n in re.findall(r" ([\d.]+)(?= |$)", line.split(first["quantity"])[1])]
    assert shown[0] == first["paper"]
    assert shown[-2:] == pytest.approx([first["ours"], first["error"]], abs=0.06 * first["error"])

    (run,) = workspace.runs("fukuchi", "study")
    ours = [figure["ours"] for figure in figures]
    assert (run.data.params["seed"], run.data.params["replications.table_2"]) == ("7", "20")
    assert sorted(run.data.metrics.values()) == pytest.approx(sorted(ours))
    assert list(pd.read_csv("out/figures.csv").ours) == pytest.approx(ours)


@pytest.mark.slow
def test_the_flow_has_a_task_for_each_cell_and_two_workers_change_no_figure(workspace):
    words = ["reproduce", "fukuchi", "--table", 1, 2, "--replications", 20, "--workers", 2]
    said = json.loads(workspace.run(*words, "--json").stdout)
    assert [row for row in said["figures"] if row["table"] == "2"] == expected(0) != expected(1)
    cells = workspace.prefect("SELECT state_type FROM task_run WHERE name LIKE 'table %'")
    assert cells == [("COMPLETED",)] * len(find_study("fukuchi").plan(["1", "2"]))
    ((note,),) = workspace.prefect("SELECT description FROM artifact")
    assert said["link"] in note
