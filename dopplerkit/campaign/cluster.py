"""Work on Dask: in local processes, or on a cluster that is running."""

import logging
import math
import os
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from dopplerkit.campaign.task import BAD_FILE, Place, Work, perform
from dopplerkit.errors import BackendError, InputError, require
from dopplerkit.formats.writers.guard import writing_in

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 300  # a batch system may take a while
RECOUNT_SECONDS = 2
TASKS_PER_WORKER = 3  # under way at a time: enough that none idles, and memory stays flat
TASK_SECONDS = 0.4  # Dask spends some milliseconds on a task, so quick items share one
MOST_BATCHED = 16

Batch = list[tuple[Any, Any]]  # labels and items
Done = tuple[list[Any], float]  # each item's pieces or error, and the seconds that all took
# Each worker's number on its machine, and its threads; by its name, which outlasts a restart.
Ranks = Mapping[Any, tuple[int, int]]

_ONE_AT_A_TIME = threading.Lock()  # a worker has one engine, and HDF5 is not safe in threads
_KEPT: dict[Any, Any] = {}


class NoAccess(NamedTuple):
    """The outcome on a worker that has no access to the item's file. Another may have."""

    worker: Any
    error: Exception


class Cluster(ExitStack):
    """A connection to Dask. Local workers end with it; a cluster's go on."""

    def __init__(self, workers: int | None, scheduler: str | None) -> None:
        super().__init__()
        self._dask = require("distributed", "dask", "--scheduler" if scheduler else "--workers")
        with ExitStack() as stack:
            if not scheduler:
                stack.enter_context(_working_folder_off_path())
            with writing_in(None):  # Dask's workers keep a folder there
                address = scheduler or stack.enter_context(self._local(workers))
            try:
                self._client = stack.enter_context(
                    self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
                )
                self._client.wait_for_workers(1, FIRST_WORKER_SECONDS)
            except (OSError, ValueError) as error:
                where = f"at {scheduler}" if scheduler else "on this machine"
                raise BackendError(f"can't reach any Dask worker {where}: {error}") from error
            self.push(stack.pop_all())

    def _local(self, workers: int | None) -> Any:
        return self._dask.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )

    def map(self, work: Work, items: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Any, Any]]:
        """For each (label, item), as it ends: the label, and the pieces or the file's error."""
        waiting, batches = deque(items), dict[str, Batch]()
        running = self._dask.as_completed(loop=self._client.loop)
        asked, size = -math.inf, 1

        tried = defaultdict[Any, set[Any]](set)  # by label, the workers that can't see its file

        def submit(batch: Batch, workers: list[Any] | None = None) -> None:
            # In a closure, or Dask would search the arguments for tasks.
            task = _as_task(work, [item for _, item in batch], ranks)
            running.add(future := self._client.submit(task, pure=False, workers=workers))
            batches[future.key] = batch

        while waiting or batches:
            if time.monotonic() - asked > RECOUNT_SECONDS:  # workers may come and go
                ranks, asked = self._ranks(), time.monotonic()
            most = TASKS_PER_WORKER * max(1, len(ranks))
            while waiting and len(batches) < most:
                submit([waiting.popleft() for _ in range(max(1, min(size, len(waiting) // most)))])
            future = next(running)
            batch = batches.pop(future.key)
            if (done := self._result(future)) is not None:
                outcomes, seconds = done
                size = min(MOST_BATCHED, int(TASK_SECONDS * len(batch) / seconds))
                for (label, item), outcome in zip(batch, outcomes, strict=True):
                    if not isinstance(outcome, NoAccess):
                        yield label, outcome
                        continue
                    tried[label].add(outcome.worker)
                    if others := [name for name in ranks if name not in tried[label]]:
                        submit([(label, item)], others)
                    else:
                        yield label, outcome.error
            elif len(batch) == 1:
                yield batch[0][0], InputError("every worker that tried to process it died")
            else:
                for entry in batch:  # to find the one to blame
                    submit([entry])

    def _ranks(self) -> Ranks:
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        ranks, seen = {}, Counter[str]()
        for worker in sorted(workers, key=lambda worker: str(worker["name"])):
            ranks[worker["name"]] = seen[worker["host"]], worker["nthreads"]
            seen[worker["host"]] += 1
        return ranks

    def _result(self, future: Any) -> Done | None:
        """None if every worker that took the task died."""
        try:
            return future.result()
        except self._dask.KilledWorker:
            return None
        except CancelledError as error:
            raise BackendError(
                f"Dask cancelled the work ({error}); repeat the command to do what is missing"
            ) from error


@contextmanager
def _working_folder_off_path() -> Iterator[None]:
    """A new Python would import from there first, and so run a ``signal.py`` beside the data."""
    usual = os.environ.get("PYTHONSAFEPATH")
    os.environ["PYTHONSAFEPATH"] = "1"  # all along, as a worker that dies is started anew
    try:
        yield
    finally:
        if usual is None:
            os.environ.pop("PYTHONSAFEPATH", None)
        else:
            os.environ["PYTHONSAFEPATH"] = usual


def _as_task(work: Work, items: list[Any], ranks: Ranks) -> Any:
    def dopplerkit() -> Done:  # the name that Dask's dashboard shows
        return _on_worker(work, items, ranks)

    return dopplerkit


def _on_worker(work: Work, items: list[Any], ranks: Ranks) -> Done:
    from distributed import get_worker

    rank, threads = ranks.get(get_worker().name, (0, 1))  # it may have joined since the count
    place = Place(threads=threads, rank=rank, kept=_KEPT)
    outcomes: list[Any] = [[] for _ in items]
    with _ONE_AT_A_TIME:
        start = time.perf_counter()
        for number, item in enumerate(items):
            try:
                perform(work, item, place, outcomes[number].append)
            except BAD_FILE as error:
                outcomes[number] = error if _can_see(item) else NoAccess(get_worker().name, error)
        return outcomes, time.perf_counter() - start


def _can_see(item: Any) -> bool:
    paths = getattr(item, "paths", [getattr(item, "path", item)])
    return all(os.access(path, os.R_OK) for path in paths if isinstance(path, os.PathLike))
