"""From a backend's name to a backend."""

from dopplerkit.engine.backends.protocol import Backend
from dopplerkit.engine.layout import Layout
from dopplerkit.engine.search import Search
from dopplerkit.errors import check_choice

BACKENDS = ("auto", "cuda", "cpu", "reference")


def make_backend(
    name: str, layout: Layout, search: Search, *, threads: int, device: int | None
) -> Backend:
    """Each is imported only when chosen: Numba and CuPy are slow to load."""
    check_choice("backend", name, BACKENDS)
    from dopplerkit.engine.backends.reference.backend import ReferenceBackend

    return ReferenceBackend(layout, search)
