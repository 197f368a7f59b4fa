"""Settings of where and how a job runs. None of them changes a result."""

from foresift.settings.base import Strict


class OperationSettings(Strict):
    pass
