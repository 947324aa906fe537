"""The one seam for parallel work: chunks handed to threads, or to a Dask cluster."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent import futures
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar, cast

from tqdm import tqdm

from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import progress_bar

if TYPE_CHECKING:
    from distributed import Client

_POLL_SECONDS = 0.2
# An adaptive cluster grows only if it can see a backlog, so it gets as much as is safe.
_BACKLOG_BYTES, _BACKLOG_CHUNKS = 2**28, 1000


def split(n_rows: int, size: int) -> list[range]:
    """Consecutive ranges of at most ``size`` that cover ``range(n_rows)``."""
    return [range(first, min(first + size, n_rows)) for first in range(0, n_rows, size)]


@dataclass
class Monitor:
    """A chunk's line to its caller. Reporting is also where a cancelled chunk stops."""

    bar: tqdm | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    lock: threading.Lock = field(default_factory=threading.Lock)

    def report(self, amount: float) -> None:
        if self.cancelled.is_set():
            raise futures.CancelledError
        if self.bar is not None and not self.bar.disable:
            with self.lock:
                self.bar.update(min(amount, self.bar.total - self.bar.n))


Shared = TypeVar("Shared")
Payload = TypeVar("Payload")
Result = TypeVar("Result")
Work = Callable[[Shared, Payload, Monitor], Result]
#: Hands a payload to a worker; and waits a while, and gives the futures that are done.
Backend = tuple[Callable[[Payload], Future[Result]], Callable[[], Iterable[Future[Result]]]]


@dataclass(frozen=True)
class Workers:
    """Where chunks run: on ``n_threads`` threads, or on the cluster of a Dask ``client``."""

    n_threads: int | None = None
    client: "Client | None" = None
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
        import numba  # slow to import

        return int(self.n_threads or numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]

    def map(
        self, function: Callable[[Payload], Result], items: Sequence[Payload], label: str
    ) -> list[Result]:
        """``function`` of each item, in order."""

        def work(_: None, item: Payload, monitor: Monitor) -> Result:
            result = function(item)
            monitor.report(1)
            return result

        results: dict[range, Result] = {}
        rows = split(len(items), 1)
        jobs = zip(rows, items, strict=True)
        self.run(work, None, jobs, results.__setitem__, total=len(items), label=label)
        return [results[row] for row in rows]

    def run(
        self,
        work: Work[Shared, Payload, Result],
        shared: Shared,
        chunks: Iterable[tuple[range, Payload]],
        finished: Callable[[range, Result], None],
        *,
        total: int,
        label: str,
        row_bytes: int = 1,
    ) -> None:
        """Call ``work(shared, payload, monitor)`` for each ``(rows, payload)`` of ``chunks``.

        ``finished(rows, result)`` runs in the calling thread. Few chunks are in flight at once,
        so memory stays bounded. Progress is reported in rows: ``total`` of ``row_bytes`` each.
        """
        waiting = iter(chunks)
        running: dict[Future[Result], range] = {}

        def has_room(n_threads: int) -> bool:
            if self.client is None or not 2 * n_threads <= len(running) < _BACKLOG_CHUNKS:
                return len(running) < 2 * n_threads
            return sum(map(len, running.values())) * row_bytes < _BACKLOG_BYTES

        with progress_bar(label, total, self.progress) as bar:
            monitor = Monitor(bar)
            backend = self._on_threads if self.client is None else self._on_dask
            with backend(work, shared, monitor, running) as (submit, wait):
                while True:
                    n_threads = self.count
                    while has_room(n_threads) and (chunk := next(waiting, None)):
                        running[submit(chunk[1])] = chunk[0]
                    if not running:
                        break
                    # Failures come last, so that the chunks which finished with them are kept.
                    for future in sorted(wait(), key=lambda done: done.exception() is not None):
                        finished(running.pop(future), future.result())
            monitor.bar = None
            bar.update(total - bar.n)

    @contextmanager
    def _on_threads(
        self,
        work: Work[Shared, Payload, Result],
        shared: Shared,
        monitor: Monitor,
        running: dict[Future[Result], range],
    ) -> Iterator[Backend[Payload, Result]]:
        pool = futures.ThreadPoolExecutor(self.count)
        try:
            yield (
                lambda payload: pool.submit(copy_context().run, work, shared, payload, monitor),
                lambda: futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED).done,
            )
        finally:
            monitor.cancelled.set()
            pool.shutdown(wait=False, cancel_futures=True)

    @contextmanager
    def _on_dask(
        self,
        work: Work[Shared, Payload, Result],
        shared: Shared,
        monitor: Monitor,
        running: dict[Future[Result], range],
    ) -> Iterator[Backend[Payload, Result]]:
        from distributed import as_completed

        client = self.client
        assert client is not None
        # Unlike distributed.wait, this works for a client that is not the default one.
        completed = as_completed(loop=client.loop)

        def submit(payload: Payload) -> Future[Result]:
            future = client.submit(_on_worker, work, sent, payload, pure=False)
            completed.add(future)
            return cast("Future[Result]", future)  # Dask's own has the same methods

        def first_completed() -> list[Future[Result]]:
            done = completed.next_batch()
            monitor.report(sum(len(running[future]) for future in done))
            return done

        # A task's result reaches each worker once and, unlike scattered data, outlives a worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = client.submit(_identity, shared, pure=False)
        try:
            yield submit, first_completed
        finally:
            client.cancel([sent, *running])


def _identity(value: Shared) -> Shared:
    return value


def _on_worker(work: Work[Shared, Payload, Result], shared: Shared, payload: Payload) -> Result:
    return work(shared, payload, Monitor())
