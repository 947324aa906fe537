"""The one seam for parallel work: chunks handed to threads, or to a Dask cluster."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numba
from tqdm import tqdm

from clusterdyn import checks

_POLL_SECONDS = 0.2


def split(n_rows: int, size: int) -> list[range]:
    """Consecutive ranges of at most ``size`` that cover ``range(n_rows)``."""
    return [range(first, min(first + size, n_rows)) for first in range(0, n_rows, size)]


@dataclass
class Monitor:
    """A chunk's line to its caller. Reporting is also where a cancelled chunk stops."""

    bar: Any = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    lock: threading.Lock = field(default_factory=threading.Lock)

    def report(self, amount: float) -> None:
        if self.cancelled.is_set():
            raise futures.CancelledError
        if self.bar is not None:
            with self.lock:
                self.bar.update(min(amount, self.bar.total - self.bar.n))


Work = Callable[[Any, Any, Monitor], Any]


@dataclass(frozen=True)
class Workers:
    """Where chunks run: on ``n_threads`` threads, or on the cluster of a Dask ``client``."""

    n_threads: int | None = None
    client: Any = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.n_threads is not None:
            checks.integer("n_threads", self.n_threads)
        if self.client is not None and not hasattr(self.client, "nthreads"):
            raise TypeError(f"client must be a dask.distributed.Client, got {self.client!r}")

    @property
    def count(self) -> int:
        """How many chunks can run at this moment."""
        if self.client is not None:
            return max(1, sum(self.client.nthreads().values()))
        return int(self.n_threads or numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]

    def run(
        self,
        work: Work,
        shared: Any,
        chunks: Iterable[tuple[range, Any]],
        finished: Callable[[range, Any], None],
        *,
        total: int,
        label: str,
    ) -> None:
        """Call ``work(shared, payload, monitor)`` for each ``(rows, payload)`` of ``chunks``.

        ``finished(rows, result)`` runs in the calling thread. Few chunks are in flight at once,
        so memory stays bounded. ``total`` is the number of rows, in which progress is reported.
        """
        hidden = not self.progress or os.environ.get("CLUSTERDYN_PROGRESS") == "0"
        layout = "{l_bar}{bar}| {elapsed}<{remaining}"
        waiting = iter(chunks)
        running: dict[Any, range] = {}
        with tqdm(total=total, desc=label, bar_format=layout, delay=1, disable=hidden) as bar:
            monitor = Monitor(None if hidden else bar)
            backend = self._on_threads if self.client is None else self._on_dask
            with backend(work, shared, monitor, running) as (submit, wait):
                while True:
                    for rows, payload in islice(waiting, max(0, 2 * self.count - len(running))):
                        running[submit(payload)] = rows
                    if not running:
                        break
                    # Failures come last, so that the chunks which finished with them are kept.
                    for future in sorted(wait(), key=lambda done: done.exception() is not None):
                        finished(running.pop(future), future.result())
            monitor.bar = None
            bar.update(total - bar.n)

    @contextmanager
    def _on_threads(
        self, work: Work, shared: Any, monitor: Monitor, running: dict[Any, range]
    ) -> Iterator[Any]:
        pool = futures.ThreadPoolExecutor(self.count)
        try:
            yield (
                lambda payload: pool.submit(work, shared, payload, monitor),
                lambda: futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED).done,
            )
        finally:
            monitor.cancelled.set()
            pool.shutdown(wait=False, cancel_futures=True)

    @contextmanager
    def _on_dask(
        self, work: Work, shared: Any, monitor: Monitor, running: dict[Any, range]
    ) -> Iterator[Any]:
        from distributed import as_completed

        # Unlike distributed.wait, this works for a client that is not the default one.
        completed = as_completed(loop=self.client.loop)

        def submit(payload: Any) -> Any:
            future = self.client.submit(_on_worker, work, sent, payload, pure=False)
            completed.add(future)
            return future

        def first_completed() -> Any:
            done = completed.next_batch()
            monitor.report(sum(len(running[future]) for future in done))
            return done

        # A task's result reaches each worker once and, unlike scattered data, outlives a worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = self.client.submit(_identity, shared, pure=False)
        try:
            yield submit, first_completed
        finally:
            self.client.cancel([sent, *running])


def _identity(value: Any) -> Any:
    return value


def _on_worker(work: Work, shared: Any, payload: Any) -> Any:
    return work(shared, payload, Monitor())
