"""Installed packages that are kept out of other libraries' sight until we need them."""

import sys
from importlib.util import find_spec

_hidden: set[str] = set()


def hide(name: str) -> None:
    """Importing it fails from now on, as if it were not installed."""
    if name not in sys.modules and find_spec(name):
        sys.modules[name] = None  # type: ignore[assignment]
        _hidden.add(name)


def reveal(name: str) -> None:
    """Undo ``hide``, if that was called."""
    if name in _hidden:
        _hidden.remove(name)
        del sys.modules[name]


def is_installed(name: str) -> bool:
    return name in _hidden or find_spec(name) is not None
