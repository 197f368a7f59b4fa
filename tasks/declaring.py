"""The one way to declare a task whose arguments are large objects of this process."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import opaque

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class _Stage(Task[Arguments, Value]):
    def __call__(self, *given: Any, **named: Any) -> Any:
        """Prefect would otherwise look for futures in every id and warning of a panel."""
        return super().__call__(*map(opaque, given), **named)


def stage(function: Callable[Arguments, Value], name: str | None = None) -> Task[Arguments, Value]:
    """Prefect neither hashes its arguments nor stores its result: checkpoints do the resuming."""
    return _Stage(function, name=name, cache_policy=NO_CACHE, persist_result=False)


def literal(name: str) -> str:
    """Prefect reads braces in a run's name as a template."""
    return name.replace("{", "{{").replace("}", "}}")
