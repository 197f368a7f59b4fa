"""Where plug-ins import the statuses from."""

from foresift.status import INELIGIBLE, REASONS, Status

__all__ = ["INELIGIBLE", "REASONS", "Status"]
