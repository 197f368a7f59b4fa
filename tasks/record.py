"""Seal the audit record, chained to the job's previous one."""

from foresift.tasks.declaring import stage
from foresift.tracking.recording import Recording


@stage
def record(recording: Recording) -> Recording:
    recording.seal()
    return recording
