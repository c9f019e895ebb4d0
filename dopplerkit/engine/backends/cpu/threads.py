"""Shares work among threads. The kernels release the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise


class Threads:
    """The caller's thread and a pool of others, which start when first needed."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: ThreadPoolExecutor | None = None
        self._process = 0

    def shares(self, items: int, most: int) -> list[range]:
        """Even runs of items, one a thread, and ``most`` runs at the most."""
        parts = max(1, min(self.count, items, most))
        return [range(*ends) for ends in pairwise(items * i // parts for i in range(parts + 1))]

    def run(self, job: Callable[[int, range], None], shares: Sequence[range]) -> None:
        """Call ``job(worker, share)`` for all shares at once."""
        if len(shares) == 1:
            return job(0, shares[0])
        if self._pool is None or self._process != os.getpid():  # a fork copies no threads
            self._pool = ThreadPoolExecutor(self.count - 1, "dopplerkit")
            self._process = os.getpid()
        others = [self._pool.submit(job, *numbered) for numbered in list(enumerate(shares))[1:]]
        try:
            job(0, shares[0])
        finally:
            wait(others)  # they read the caller's memory
        for other in others:
            other.result()
        return None
