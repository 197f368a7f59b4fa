"""The one way to declare a Numba kernel."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import is_jitted

logger = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, release the GIL, and divide as NumPy does."""
    return _declare(function)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered into vector instructions. NaN keeps its meaning."""
    return _declare(function, fastmath={"reassoc", "contract"})


def _declare(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        try:
            dispatcher._cache = _Cache(function)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            _announcer.sequel = "set NUMBA_CACHE_DIR to a writable folder to keep them"
    return cast(Function, dispatcher)


class _Cache(FunctionCache):
    """Numba watches a kernel's own file alone, so after an upgrade it would keep running the old
    code of the kernels that this one calls in other files."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first load all that it needs to compile, which takes most of a second."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        others = _files_reached(self._py_func) - {self._py_func.__code__.co_filename}
        return (*super()._index_key(signature, codegen), *sorted(map(_digest, others)))


def _files_reached(function: Any) -> set[str]:
    reached, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        named = map(caller.__globals__.get, _names(caller.__code__))
        callees = {found.py_func for found in named if is_jitted(found)} - reached
        reached |= callees
        waiting += callees
    return {each.__code__.co_filename for each in reached}


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


class _Announcer(event.Listener):
    """Says once that kernels are being compiled, since a first run is otherwise silent."""

    announced = False
    sequel = "they are then kept"

    def on_start(self, happening: event.Event) -> None:
        """Numba raises this only when its cache has no answer."""
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("foresift."):
            self.announced = True
            # A program that has not set up logging is shown warnings alone.
            level = logging.INFO if logger.hasHandlers() else logging.WARNING
            logger.log(
                level, "Compiling the numerical kernels that this job needs; %s", self.sequel
            )

    def on_end(self, happening: event.Event) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)
