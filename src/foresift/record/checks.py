"""What a verification found."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum


class Cause(StrEnum):
    """Why a check failed, the gravest first."""

    EDITED = "edited"
    UNTRUSTED = "untrusted"
    OTHER_DATA = "other data"
    VERSION = "version change"
    NEAR_TIE = "near-tie"


MEANINGS = {
    "verified": "The record is whole, and its data and settings give its results.",
    "intact": "The record is whole. It was not replayed, or not in full.",
    Cause.EDITED: "The record was changed or damaged after it was written.",
    Cause.UNTRUSTED: "The key given does not vouch for this record.",
    Cause.OTHER_DATA: "The data given is not the data of this record.",
    Cause.VERSION: "This version does not reproduce the record. Verify with the one it names.",
    Cause.NEAR_TIE: "Two models score alike, and this machine or version picks the other one.",
}
"""Each verdict in a sentence."""


@dataclass(frozen=True)
class Check:
    name: str
    summary: str
    details: Sequence[str] = ()
    cause: Cause | None = None
    """None unless it failed."""
    made: bool = True

    @classmethod
    def skipped(cls, name: str, summary: str) -> "Check":
        return cls(name, summary, made=False)

    @property
    def status(self) -> str:
        return "failed" if self.cause else "ok" if self.made else "skipped"
