"""Settings of the audit record."""

from foresift.settings.base import Strict


class RecordSettings(Strict):
    data: bool = True
    """Keep the cleaned data in the record, so that it can be replayed without the source."""
