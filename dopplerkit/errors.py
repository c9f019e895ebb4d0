"""What dopplerkit raises and warns of."""

import difflib
import importlib
import warnings
from collections.abc import Iterable
from types import ModuleType


class DopplerkitError(Exception):
    """The base of every error whose cause the user can mend."""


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
    warnings.warn(message, DopplerkitWarning, stacklevel=3)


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
