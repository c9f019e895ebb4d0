"""``c-library``: the engine as a shared library, with its header."""

import os
import shutil
import tempfile
from pathlib import Path

from dopplerkit.c_interface.building import HEADER, LIBRARY_NAME, build
from dopplerkit.commands.command import command
from dopplerkit.errors import OutputError
from dopplerkit.formats.writers.guard import atomic_output, check_output, writing_in


@command()
def c_library(output: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Build a shared library and the header ``dopplerkit.h``, for C, C++ and LabVIEW.

    The library runs the engine in the Python that builds it, so that must stay installed. It needs
    the ``c`` extra and a C compiler.

    Parameters
    ----------
    output : str or path
        The folder for the two files. It is made if need be.
    overwrite : bool, default False
        Replace the files of an earlier build.

    Returns
    -------
    pathlib.Path
        The library.

    Notes
    -----
    The library uses the packages that this Python finds now. The folder of the program that loads
    it, ``PATH`` and the ``PYTHON...`` variables play no part.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> dk.c_library("lib").name  # doctest: +SKIP
    'libdopplerkit.so'
    """
    folder = Path(output)
    if folder.is_dir():
        for name in (LIBRARY_NAME, HEADER.name):
            check_output(folder / name, overwrite=overwrite)
    elif folder.exists():
        raise OutputError(f"{folder}: is a file, but the library and its header need a folder")
    with writing_in(None), tempfile.TemporaryDirectory() as temporary:
        library = build(Path(temporary))
        with writing_in(folder):
            folder.mkdir(parents=True, exist_ok=True)
        # On Windows, a program links against a third file.
        for built in (library, HEADER, *Path(temporary).rglob("dopplerkit.lib")):
            with atomic_output(folder / built.name, overwrite=overwrite) as partial:
                shutil.copy(built, partial)
    return folder / LIBRARY_NAME
