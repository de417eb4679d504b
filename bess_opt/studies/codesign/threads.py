"""The threads in which the kernel runs."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

LOG = logging.getLogger("bess_opt.kernel")
"""Hears the processor time spent in them. It is kept out of the result, which must not differ from run to run."""


class KernelThreads(ThreadPoolExecutor):
    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._seconds: dict[int, float] = {}

    def submit(self, work: Callable[..., Any], /, *args: Any, **keys: Any) -> Future[Any]:
        def timed() -> Any:
            figures = work(*args, **keys)
            self._seconds[threading.get_ident()] = time.thread_time()
            return figures

        return super().submit(timed)

    def __exit__(self, *_: object) -> None:
        self.shutdown(cancel_futures=True)
        LOG.debug("%.3f s of processor time in the kernel", sum(self._seconds.values()))


@contextmanager
def crew(workers: int) -> Iterator[tuple[ThreadPoolExecutor, KernelThreads]]:
    """Threads for tasks, and the kernel threads to which they hand their batches, so one's Python overlaps another's C.

    There are more tasks than cores, since one may wait for a build that another has begun.
    """
    with ThreadPoolExecutor(workers + 2 * (workers > 1)) as tasks, KernelThreads(workers) as threads:
        try:
            yield tasks, threads
        finally:
            tasks.shutdown(wait=False, cancel_futures=True)
