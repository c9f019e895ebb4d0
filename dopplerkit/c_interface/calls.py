"""What the C functions do. An exception becomes the last error, and a result of -1."""

import itertools
import math
import os
import warnings
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit import Engine
from dopplerkit.c_interface.options import engine_for
from dopplerkit.c_interface.results import result
from dopplerkit.engine.moments import Moments
from dopplerkit.errors import DopplerkitError, DopplerkitWarning, InputError

FAILED = -1
MOST_WARNINGS = 100  # that wait to be read


class OpenEngine:
    """An engine, and the rays that it gave last."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.rays: Moments = engine.gap(0)


class OpenEngines(dict[int, OpenEngine]):
    def __missing__(self, handle: int) -> OpenEngine:
        raise InputError(f"{handle} is not the handle of an open engine")


class Calls:
    """A method ``py_x`` serves ``dk_x`` of the header."""

    def __init__(self, ffi: Any, lib: Any) -> None:
        self._ffi, self._lib = ffi, lib
        self._engines, self._handles = OpenEngines(), itertools.count(1)
        self._warnings: deque[str] = deque(maxlen=MOST_WARNINGS)
        self._show_warning, warnings.showwarning = warnings.showwarning, self._keep_warning
        # By default Python shows each text once, which would silence a second engine.
        warnings.simplefilter("always", DopplerkitWarning)

    def py_open(self, profile: Any, options: Any) -> int:
        if not (name := self._text(profile)):
            raise InputError("dk_open needs a profile: a shipped name or a TOML file")
        opened = OpenEngine(engine_for(name, self._text(options)))
        self._engines[handle := next(self._handles)] = opened
        return handle

    def py_reset(self, handle: int, start_time: Any) -> int:
        self._engines[handle].engine.reset(self._text(start_time) or None)
        return 0

    def py_push(self, handle: int, buffer: Any, nbytes: int) -> int:
        opened = self._engines[handle]
        data = np.frombuffer(self._ffi.buffer(buffer, nbytes), np.uint8)
        opened.rays = rays = opened.engine.push(data)
        return len(rays.index)

    def py_gap(self, handle: int, samples: int) -> int:
        opened = self._engines[handle]
        opened.rays = opened.engine.gap(samples)
        return len(opened.rays)

    def py_values_per_ray(self, handle: int, name: Any) -> int:
        return math.prod(self._result(handle, name).shape[1:])

    def py_read(self, handle: int, name: Any, to: Any, capacity: int) -> int:
        values = self._result(handle, name)
        if values.dtype.kind == "M":
            values = values.view(np.int64) / 1e9
        return self._copy(values, to, capacity, np.float64)

    def py_read_integers(self, handle: int, name: Any, to: Any, capacity: int) -> int:
        values = self._result(handle, name)
        if values.dtype.kind == "f":
            raise InputError(f"'{self._text(name)}' does not hold whole numbers; use dk_read")
        return self._copy(values.astype(np.int64), to, capacity, np.int64)

    def py_close(self, handle: int) -> int:
        _ = self._engines[handle]
        del self._engines[handle]
        return 0

    def py_next_warning(self, text: Any, capacity: int) -> int:
        try:
            return self._lib.copy_text(text, capacity, _encoded(self._warnings.popleft()))
        except IndexError:
            return 0

    def keep_error(self, kind: type, error: BaseException, traceback: Any) -> None:
        is_ours = issubclass(kind, DopplerkitError)
        self._lib.fail(_encoded(str(error) if is_ours else f"{kind.__name__}: {error}"))

    def _keep_warning(
        self, message: Any, category: type[Warning], *more: Any, **named: Any
    ) -> None:
        if issubclass(category, DopplerkitWarning):
            self._warnings.append(str(message))
        self._show_warning(message, category, *more, **named)

    def _result(self, handle: int, name: Any) -> NDArray[Any]:
        opened = self._engines[handle]
        return result(self._text(name), opened.rays, opened.engine.profile)

    def _copy(self, values: NDArray[Any], to: Any, capacity: int, dtype: Any) -> int:
        if values.size > (capacity := capacity if to else 0):
            raise InputError(
                f"the array has room for {capacity:,} values, not {values.size:,}; "
                f"dk_values_per_ray tells how many each ray needs"
            )
        if values.size:
            np.frombuffer(self._ffi.buffer(to, 8 * values.size), dtype)[:] = values.ravel()
        return values.size

    def _text(self, pointer: Any) -> str:
        return os.fsdecode(self._ffi.string(pointer)) if pointer else ""


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")


def attach(ffi: Any, lib: Any) -> None:
    """Have the library's functions call ours."""
    calls = Calls(ffi, lib)
    for name in dir(Calls):
        if name.startswith("py_"):
            ffi.def_extern(name, error=FAILED, onerror=calls.keep_error)(getattr(calls, name))
