"""Say that kernels are being compiled, since a first run is otherwise silent for a while."""

import logging
from functools import cache

from numba.core import event

logger = logging.getLogger(__name__)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, happening: event.Event) -> None:
        """Numba raises this only when its cache has no answer."""
        if not self.announced:
            self.announced = True
            logger.info("Compiling the numerical kernels that this job needs; they are then kept")

    def on_end(self, happening: event.Event) -> None:
        pass


@cache
def announce_compilation() -> None:
    event.register("numba:compile", _Announcer())
