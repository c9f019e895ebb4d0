"""What dopplerkit raises and warns of.

A message names an option by its flag, as in ``--min-snr``. A caller in Python reads the keyword.
"""

import difflib
import importlib
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any

# The flags whose keyword is not simply their name with underscores.
KEYWORDS = {
    "--set": "overrides",
    "--column": "columns",
    "--sector": "sectors",
    "--feature": "features",
    "--no-clean": "clean=False",
    "--overwrite": "overwrite=True",
}
_FLAG = re.compile(r"(?<![^ (])--[a-z]+(?:-[a-z]+)*(?![\w/-]|\.\w)")
_NAMES_FLAGS = ContextVar("names_flags", default=False)
_WARNINGS: ContextVar[dict[str, None]] = ContextVar("warnings")
MOST_RECORDED = 200


@contextmanager
def naming_flags() -> Iterator[None]:
    """Leave the flags in messages, for the command line."""
    token = _NAMES_FLAGS.set(True)
    try:
        yield
    finally:
        _NAMES_FLAGS.reset(token)


def for_caller(message: str) -> str:
    """A message with its options named as the caller gives them."""
    if _NAMES_FLAGS.get():
        return message
    return _FLAG.sub(lambda flag: f"`{_keyword(flag[0])}`", message)


def _keyword(flag: str) -> str:
    return KEYWORDS.get(flag, flag.removeprefix("--").replace("-", "_"))


def flag_of(keyword: str) -> str:
    """A keyword as the command line spells it."""
    irregular = {own: flag for flag, own in KEYWORDS.items()}
    return irregular.get(keyword, f"--{keyword.replace('_', '-')}")


class DopplerkitError(Exception):
    """The base of every error whose cause the user can correct."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


class ProfileError(DopplerkitError, ValueError):
    """A profile is missing, malformed or impossible."""


class InputError(DopplerkitError, ValueError):
    """A file, an array or an argument can't be used."""


class OutputError(DopplerkitError, OSError):
    """A result can't be written."""


class BackendError(DopplerkitError, RuntimeError):
    """A backend is unusable here, or failed while it ran."""


class MissingExtraError(DopplerkitError, ImportError):
    """A feature needs an optional dependency."""


class DopplerkitWarning(UserWarning):
    """Part of the input was left out, or looks wrong."""


def warn(message: str) -> None:
    """Tell the user of something that costs part of the result."""
    message = for_caller(message)
    if len(recorded := _WARNINGS.get({})) < MOST_RECORDED:
        recorded[" ".join(message.splitlines())] = None
    warnings.warn(message, DopplerkitWarning, stacklevel=3)


@contextmanager
def recording_warnings() -> Iterator[None]:
    """Start afresh the warnings that ``with_warnings`` adds."""
    token = _WARNINGS.set({})
    try:
        yield
    finally:
        _WARNINGS.reset(token)


def with_warnings(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """A result's attributes, with the running command's ``warnings``, one a line."""
    said = dict.fromkeys(str(attrs.get("warnings", "")).splitlines()) | _WARNINGS.get({})
    return dict(attrs) | ({"warnings": "\n".join(said)} if said else {})


def suggest(name: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(name.lower(), by_lower, n=1):
        return f"did you mean '{by_lower[nearest[0]]}'?"
    return f"choose from {', '.join(by_lower.values())}"


def check_choice(what: str, name: str, choices: Iterable[str]) -> None:
    """Refuse a name that is not among the choices."""
    choices = list(choices)
    if name not in choices:
        raise InputError(f"unknown {what} '{name}': {suggest(str(name), choices)}")


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module}, which comes with the '{extra}' extra: "
            f"run pip install '.[{extra}]' in dopplerkit's source folder"
        ) from error
