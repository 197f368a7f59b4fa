"""Settings of the audit record."""

from typing import Annotated, Literal

from pydantic import Field

from foresift.settings.base import Strict


class RecordSettings(Strict):
    data: bool = True
    """Keep the cleaned data in the record, so that it can be replayed without the source."""
    tables: Literal["auto", "csv", "parquet"] = "auto"
    """The format of the tables. `auto` is CSV, but Parquet for a panel of more than 2,000 series
    or a table of more than 5 million rows; with `--out` the eight main tables stay CSV at any size.
    `forecasts` and `series` are always CSV."""
    report: bool = True
    """Include the HTML report. `foresift report` can draw it later."""
    details: Annotated[int, Field(ge=0, le=20)] = 6
    """How many series of a panel get a page of their own in the report."""
    key_env: str = "FORESIFT_SIGNING_KEY"
    """The environment variable that holds the path of an Ed25519 private key. If it is set, the
    record is signed."""
    sign: bool | None = None
    """`true` refuses to run without a key, and `false` never signs."""
