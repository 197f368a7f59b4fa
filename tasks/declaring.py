"""The one way to declare a task whose arguments are large objects of this process."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def stage(function: Callable[Arguments, Value]) -> Task[Arguments, Value]:
    """Prefect neither hashes its arguments nor stores its result: checkpoints do the resuming."""
    return task(cache_policy=NO_CACHE, persist_result=False)(function)


def literal(name: str) -> str:
    """Prefect reads braces in a run's name as a template."""
    return name.replace("{", "{{").replace("}", "}}")
