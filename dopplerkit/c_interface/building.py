"""Compiles the library, for the Python that runs now."""

import os
import re
import sys
import sysconfig
from pathlib import Path
from typing import Any

from dopplerkit.errors import DopplerkitError, require

HERE = Path(__file__).parent
HEADER = HERE / "dopplerkit.h"
LIBRARY_NAME = {"win32": "dopplerkit.dll", "darwin": "libdopplerkit.dylib"}.get(
    sys.platform, "libdopplerkit.so"
)
MODULE = "_dopplerkit_c"
CALLBACK = re.compile(r"^static (\w+ py_\w+\(.*\);)$", re.MULTILINE)
HELPERS = """
int32_t copy_text(char *to, int32_t capacity, const char *from);
int32_t fail(const char *message);
void fail_to_start(const char *cause);
"""
START = f"""
from {MODULE} import ffi, lib

try:
    from dopplerkit.c_interface.calls import attach

    attach(ffi, lib)
except BaseException as error:
    lib.fail_to_start(f"{{type(error).__name__}}: {{error}}".encode(errors="replace"))
"""


def build(folder: Path) -> Path:
    """The library, compiled in this temporary folder."""
    cffi = require("cffi", "c", "c-library")
    require("setuptools", "c", "c-library")
    source = (HERE / "library.c").read_text()
    ffi = cffi.FFI()
    ffi.cdef(HELPERS + "\n".join(f'extern "Python" {call}' for call in CALLBACK.findall(source)))
    ffi.embedding_init_code(START)
    ffi.set_source(MODULE, "\n".join([_constants(), HEADER.read_text(), source]), **_linking())
    try:
        return Path(ffi.compile(str(folder), target=LIBRARY_NAME))
    except Exception as error:  # setuptools has many kinds, and moves them about
        raise DopplerkitError(
            f"the library could not be compiled ({error}); it needs a C compiler and Python's "
            f"headers, which on Debian are the packages gcc and python3-dev"
        ) from error


def _constants() -> str:
    """The library finds its packages where we do, whatever the host's folder and environment."""
    ours = str(HERE.parents[1])
    path = [own for own in sys.path if Path(own).is_absolute() and Path(own) != Path.cwd()]
    set_path = f"import sys; sys.path[:] = {[ours] * (ours not in path) + path!a}"
    return (
        f"#define PYTHON_EXECUTABLE {_literal(sys.executable)}\n"
        f"#define PYTHON_SET_PATH {_literal(set_path)}\n"
        f"#define DK_API CFFI_DLLEXPORT\n"
    )


def _literal(text: str) -> str:
    return '"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(text)) + '"'


def _linking() -> dict[str, Any]:
    if sys.platform == "win32":
        return {}
    version = sysconfig.get_config_var("LDVERSION")
    name = f"libpython{version}{Path(LIBRARY_NAME).suffix}"
    # A Python that was moved after its build may still name the old place.
    folders = [Path(sysconfig.get_config_var("LIBDIR")), Path(sys.base_prefix, "lib")]
    folder = next((str(own) for own in folders if (own / name).exists()), None)
    if folder is None:
        raise DopplerkitError(
            f"this Python has no {name} to embed; install it (on Debian, python3-dev), "
            f"or use a Python that was built with --enable-shared"
        )
    # Python can't be unloaded, so neither can we.
    linux = ["-Wl,-z,nodelete", f"-Wl,-soname,{LIBRARY_NAME}", "-ldl", "-pthread"]
    return {
        "library_dirs": [folder],
        "extra_link_args": [f"-Wl,-rpath,{folder}", *linux * (sys.platform == "linux")],
    }
