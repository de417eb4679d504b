"""Runs tasks in worker processes, so that a task which hangs or crashes costs nothing but itself.

A worker is a new interpreter that talks through pipes. Unlike those of multiprocessing it never imports the caller's
script, and it can be killed alone.
"""

import gc
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, Literal, TypeVar

Tag = TypeVar("Tag")
Job = Callable[[], Callable[[Any], Any]]
"""Called once in each worker, for the function that does a task. It is pickled, as are tasks and answers."""

_START_LIMIT_S = 600.0
_TICK_S = 1.0
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS"), "1"
)
# Otherwise glibc hands a task's arrays back to the system, and the next task waits for each page to be cleared.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(64 << 20), "MALLOC_MMAP_THRESHOLD_": str(32 << 20)}
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"


class PoolError(RuntimeError):
    """No task can be done: the workers do not start, or cannot be reached."""


@dataclass(frozen=True)
class Failure:
    """In place of an answer."""

    kind: Literal["failed", "timeout", "lost"]
    message: str


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def serve(scratch: str) -> None:
    """A worker's life. It ends when its input closes, even within a task, so it never outlives its parent."""
    answers, tasks = os.fdopen(os.dup(1), "wb"), SimpleQueue[bytes]()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what a library prints must not get among the answers
    tempfile.tempdir = scratch

    def listen(requests: Any) -> None:
        with suppress(EOFError, pickle.UnpicklingError, OSError):
            while True:
                tasks.put(pickle.load(requests))
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=listen, args=[os.fdopen(os.dup(0), "rb")], daemon=True).start()
    work = None
    while True:
        answer: bytes | Failure = b""
        try:
            if work is None:
                gc.disable()  # imports make many objects, and no garbage
                work = pickle.loads(tasks.get())()
                gc.enable()
            else:
                answer = pickle.dumps(work(pickle.loads(tasks.get())))
        except Exception as error:
            answer = Failure("failed", f"{type(error).__name__}: {error}")
        with suppress(OSError):
            pickle.dump(answer, answers)
            answers.flush()


class _Worker:
    def __init__(self) -> None:
        self.ready, self.overdue, self.scratch = False, False, tempfile.mkdtemp(prefix="bess-opt-")
        self.process: Any = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, self.scratch, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_KEEP_MEMORY | os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is the parent's to handle
        )

    def kill(self) -> None:
        """With any compiler or solver that it has started."""
        with suppress(OSError):
            if self.process.poll() is None and hasattr(os, "killpg"):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()

    def close(self) -> None:
        self.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()
        shutil.rmtree(self.scratch, ignore_errors=True)

    def ask(self, request: bytes, limit_s: float) -> bytes | Failure:
        def expire() -> None:
            self.overdue = True
            self.kill()

        alarm = threading.Timer(min(limit_s, threading.TIMEOUT_MAX), expire)
        alarm.daemon = True
        alarm.start()
        try:
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            answer: bytes | Failure = pickle.load(self.process.stdout)
        except (EOFError, pickle.UnpicklingError, OSError, ValueError):
            self.close()
            if self.overdue:
                return Failure("timeout", f"it was stopped after {limit_s:g} s")
            return Failure("lost", f"its process ended with code {self.process.returncode}")
        finally:
            alarm.cancel()
        return answer


class WorkerProcess:
    """Workers that hold one pickled job: as many as there have been calls at once."""

    def __init__(self, job: bytes) -> None:
        self._job, self._lock, self._closed = job, threading.Lock(), False
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()

    @property
    def busy(self) -> bool:
        return bool(self._busy)

    def _attempt(self, task: bytes, limit_s: float) -> tuple[bytes | Failure, bool]:
        """The answer, and whether the worker had started."""
        with self._lock:
            if self._closed:
                raise CancelledError
            try:
                self._busy.add(worker := self._idle.pop() if self._idle else _Worker())
            except OSError as error:
                raise PoolError(f"a worker did not start: {error}") from None
        answer = b"" if worker.ready else worker.ask(self._job, _START_LIMIT_S)
        if not isinstance(answer, Failure):
            worker.ready, answer = True, worker.ask(task, limit_s)
        with self._lock:
            self._busy.remove(worker)
            if worker.ready and not (self._closed or worker.overdue) and worker.process.poll() is None:
                self._idle.append(worker)
            else:
                worker.close()
        return answer, worker.ready

    def call(self, task: bytes, limit_s: float) -> bytes | Failure:
        """A task whose process dies gets one more, since the cause may lie elsewhere. Starting is not timed."""
        answer, started = self._attempt(task, limit_s)
        if isinstance(answer, Failure) and answer.kind == "lost":
            answer, started = self._attempt(task, limit_s)
        if isinstance(answer, Failure) and not started:
            raise PoolError(f"a worker did not start: {answer.message}")
        return answer

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().close()


class Pool(ABC):
    @abstractmethod
    def slots(self) -> int:
        """How many tasks can run at once, just now."""

    @abstractmethod
    def close(self) -> None:
        """Stop every task, and the workers."""

    @abstractmethod
    def _submit(self, task: bytes, limit_s: float) -> Any:
        """A future of what `WorkerProcess.call` returns."""

    def _collect(self, future: Any) -> bytes | Failure:
        answer: bytes | Failure = future.result()
        return answer

    def map(
        self, tasks: Iterable[tuple[Tag, Any]], limit_s: float = float("inf"), tick: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[Tag, Any]]:
        """Each tag with its task's answer or Failure, as they finish. `tick` is called while nothing does.

        Tasks are drawn only as they are needed, so memory does not grow with their number.
        """
        supply, finished = iter(tasks), SimpleQueue[Any]()
        pending: dict[Any, Tag] = {}
        while True:
            for tag, task in islice(supply, max(2 * self.slots() + 1 - len(pending), 0)):
                pending[future := self._submit(pickle.dumps(task), limit_s)] = tag
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=_TICK_S)
            except Empty:
                tick()
                continue
            answer = self._collect(future)
            yield pending.pop(future), answer if isinstance(answer, Failure) else pickle.loads(answer)


class LocalPool(Pool):
    def __init__(self, job: Job, workers: int) -> None:
        self._workers, self._worker, self._threads = (
            workers,
            WorkerProcess(pickle.dumps(job)),
            ThreadPoolExecutor(workers),
        )

    def slots(self) -> int:
        return self._workers

    def close(self) -> None:
        self._worker.close()
        self._threads.shutdown(cancel_futures=True)

    def _submit(self, task: bytes, limit_s: float) -> Any:
        return self._threads.submit(self._worker.call, task, limit_s)
