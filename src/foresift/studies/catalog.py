"""The studies by name. Each is imported only when it is asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from foresift.errors import SettingsError, suggest
from foresift.registry import imported

if TYPE_CHECKING:
    from foresift.studies.study import Figure, Job, Study

STUDIES = {
    "bardet": "foresift.studies.bardet:STUDY",
    "claeskens": "foresift.studies.claeskens:STUDY",
    "evidence": "foresift.studies.evidence:STUDY",
    "fukuchi": "foresift.studies.fukuchi:STUDY",
    "hsu": "foresift.studies.hsu:STUDY",
    "ing": "foresift.studies.ing:STUDY",
}


def find_study(name: str) -> Study:
    if name not in STUDIES:
        raise SettingsError(f"unknown study '{name}'. {suggest(name, STUDIES)}")
    study: Study = imported(STUDIES[name])
    return study


def run_job(job: Job) -> list[Figure]:
    """Run one of the jobs that `Study.plan` lists, in this process or any other."""
    return find_study(job.study).run(job)
