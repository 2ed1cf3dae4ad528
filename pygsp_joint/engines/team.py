"""The threads of one call, and its progress bar."""

import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from pygsp_joint._extras import require

Item = TypeVar("Item")


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Pool:
    """Idle threads, which start sooner than new ones.

    Unlike ``ThreadPoolExecutor``, it still takes work once the main script has ended.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Future, Callable[[], None]]] = SimpleQueue()
        self._idle = threading.Semaphore(0)

    def submit(self, job: Callable[[], None]) -> Future:
        future: Future = Future()
        if not self._idle.acquire(blocking=False):
            try:
                threading.Thread(target=self._serve, name="pygsp_joint", daemon=True).start()
            except RuntimeError:  # No thread can start, so the caller will cancel the job.
                return future
        self._jobs.put((future, job))
        return future

    def _serve(self) -> None:
        while True:
            self._run(*self._jobs.get())

    def _run(self, future: Future, job: Callable[[], None]) -> None:
        finish = None
        if future.set_running_or_notify_cancel():
            try:
                job()
                finish = functools.partial(future.set_result, None)
            except BaseException as error:
                finish = functools.partial(future.set_exception, error)
        self._idle.release()  # Before the caller wakes, or its next job would start a thread.
        if finish:
            finish()


@functools.cache
def _pool(process: int) -> _Pool:
    """Return this process's pool: threads do not survive a fork."""
    return _Pool()


class Team:
    """Threads that share a list of work, the caller's among them.

    The caller's thread receives Ctrl-C between two pieces of work, and the others then stop
    after theirs. The caller never waits for a thread to start, so calls may overlap or nest.
    """

    def __init__(self, workers: int | None = None, progress: bool = False) -> None:
        self.size = workers or available_cores()
        self.stopped = False
        self._lock = threading.Lock()
        self._bar: Any = None
        if progress:
            self._bar = require("tqdm", "progress=True").tqdm(
                total=0, desc="Filtering", bar_format="{l_bar}{bar}| {elapsed}<{remaining}"
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def share(self, work: Callable[[Iterator[Item]], None], items: Iterable[Item]) -> None:
        """Call ``work`` once in each thread, on an iterator that yields that thread's share."""
        pending = list(items)[::-1]

        def take() -> Iterator[Item]:
            while not self.stopped:
                try:
                    item = pending.pop()
                except IndexError:
                    return
                yield item

        others = []
        try:
            for _ in range(min(self.size, len(pending)) - 1):
                others.append(_pool(os.getpid()).submit(functools.partial(work, take())))
            work(take())
            for other in others:
                if not other.cancel():
                    other.result()
        except BaseException:
            self.stopped = True
            wait([other for other in others if not other.cancel()])
            raise

    def each(self, work: Callable[[Item], None], items: Iterable[Item]) -> None:
        """Call ``work`` on every item."""

        def loop(share: Iterator[Item]) -> None:
            for item in share:
                work(item)

        self.share(loop, items)

    def expect(self, amount: int) -> None:
        """Add to the work that the progress bar waits for."""
        if self._bar is not None:
            self._bar.total += amount

    def report(self, amount: int) -> None:
        """Advance the progress bar."""
        if self._bar is not None:
            with self._lock:
                self._bar.update(amount)
