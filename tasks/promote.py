"""Judge a selection against its job's champion, and promote it where the evidence says so."""

from foresift.production.succession import offer
from foresift.tasks.declaring import stage
from foresift.tracking.recording import Outcome, Recording


@stage
def promote(recording: Recording, outcome: Outcome) -> Outcome:
    return offer(recording, outcome)
