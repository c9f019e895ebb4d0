"""What every command does around its own work."""

import functools
import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import xarray as xr

from dopplerkit.errors import recording_warnings, with_warnings
from dopplerkit.formats.writers.guard import Guard, clear_partial_files, guarding

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

OUTPUTS = ("output", "report", "table", "truth", "json")
# These say how the work is done, and leave its result as it is.
EXECUTION_OPTIONS = ("threads", "workers", "scheduler", "device", "progress", "overwrite")


def command(
    kind: str | None = None,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Guard every file that an argument names, and put the warnings in the result.

    ``kind`` is that of the dataset that the command writes, if it is always the same.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            for name, value in bound.arguments.items():
                if isinstance(value, Iterator):  # such as ``Path.glob``; it is looked at twice
                    bound.arguments[name] = list(value)
            with guarding(_guard(kind, function.__name__, bound.arguments)), recording_warnings():
                result = function(*bound.args, **bound.kwargs)
                if isinstance(result, xr.Dataset):
                    result.attrs = with_warnings(result.attrs)
            return result

        return run

    return decorate


def _guard(kind: str | None, name: str, arguments: Mapping[str, Any]) -> Guard:
    job = {
        key: _plain(value)
        for key, value in arguments.items()
        if key not in OUTPUTS + EXECUTION_OPTIONS
    }
    guard = Guard(kind, job | {"command": name})
    for key, value in arguments.items():
        for path in _paths(value):
            if key in OUTPUTS:
                guard.writes(path)
                clear_partial_files(Path(path).parent)
            else:
                guard.reads(os.path.expanduser(path))  # noqa: PTH111, as that raises for ~nobody
    return guard


def _paths(value: Any) -> Iterator[str | os.PathLike[str]]:
    """Whatever in an argument may name a file. A lazy dataset is read from its source."""
    if isinstance(value, str | os.PathLike):
        yield value
    elif isinstance(value, xr.Dataset | xr.DataArray):
        yield from _paths(value.encoding.get("source"))
    elif isinstance(value, Mapping | list | tuple | set):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _paths(item)


def _plain(value: Any) -> Any:
    """Paths as text, so that a job stays the same when one of its files is repaired."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
