"""Calling a function in a child process, which can be timed out or cancelled and never holds the worker's lock.

Children are reused, since importing takes longer than most fits. One ends as soon as its parent does.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

import psutil

from runcast.schemas.errors import RuncastError

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")
POLL_SECONDS = 1  # between looks at memory, the time limit and cancellation
IMPORT_SECONDS = 300  # allowed for starting up, before a call's own time limit begins
BEGUN, WORKING = "begun", "working"
TRIES = 3  # for a child that dies, as when the system is short of memory


@dataclass(frozen=True)
class Reply:
    value: bytes | None = None  # pickled, so that only the driver needs to understand it
    failure: str | None = None
    fatal: bool = False  # the failure is a mistake that every other call would meet too
    memory_mb: float | None = None
    seconds: float = 0


def _listen(stream: IO[bytes], inbox: queue.SimpleQueue[Any], at_end: Callable[[], None]) -> None:
    def listen() -> None:
        with contextlib.suppress(EOFError, OSError, ValueError, pickle.UnpicklingError), stream:
            while True:
                inbox.put(pickle.load(stream))
        at_end()

    threading.Thread(target=listen, daemon=True).start()


def _send(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _family(pid: int) -> list[psutil.Process]:
    """A process's descendants, and then the process itself."""
    try:
        return [*psutil.Process(pid).children(recursive=True), psutil.Process(pid)]
    except psutil.Error:
        return []


def _kill(pid: int) -> None:
    for process in _family(pid):
        with contextlib.suppress(psutil.Error):
            process.kill()


class Child:
    def __init__(self) -> None:
        environment = os.environ | dict.fromkeys(THREAD_LIMITS, "1") | {"PYTHONPATH": os.pathsep.join(sys.path)}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C is the driver's to handle
        )
        assert self.process.stdin
        assert self.process.stdout
        self.requests = self.process.stdin
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        _listen(self.process.stdout, self.replies, lambda: self.replies.put(None))

    def call(self, call: bytes, timeout: float, cancelled: Callable[[], bool]) -> Reply | None:
        """None if the child died."""
        started, memory = time.monotonic() + IMPORT_SECONDS, 0
        with contextlib.suppress(OSError):
            _send(self.requests, call)
        while not cancelled() and (left := started + timeout - time.monotonic()) > 0:
            try:
                message = self.replies.get(timeout=min(POLL_SECONDS, left))
            except queue.Empty:
                message = WORKING
            if message == BEGUN:
                started = time.monotonic()
                continue
            with contextlib.suppress(psutil.Error):
                memory = max(memory, sum(process.memory_info().rss for process in _family(self.process.pid)))
            if message == WORKING:
                continue
            if message and message.get("seconds", 0) > timeout:  # by its own clock, however late this thread looked
                break
            return message and Reply(**message, memory_mb=memory / 1e6)
        return Reply(failure=f"stopped at the time limit of {timeout:g} s (RUNCAST_FIT_TIMEOUT)", seconds=timeout)

    def stop(self) -> None:
        if self.process.poll() is None:
            _kill(self.process.pid)
        self.process.wait()
        with contextlib.suppress(OSError):
            self.requests.close()


_idle: list[Child] = []


def call_in_child(call: bytes, timeout: float, cancelled: Callable[[], bool]) -> Reply:
    """`call` is a pickled function of no arguments."""
    for _ in range(TRIES):
        try:
            child = _idle.pop()
        except IndexError:
            child = Child()
        reply = child.call(call, timeout, cancelled)
        if reply and not reply.failure:
            _idle.append(child)
        else:
            child.stop()
        if reply:
            return reply
    return Reply(failure=f"its process died {TRIES} times, last with status {child.process.returncode}")


def stop_idle_children() -> None:
    while _idle:
        _idle.pop().stop()


def serve() -> None:
    """The child's own loop."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # on Windows, a waiting read of standard input can block imports
    os.dup2(2, 1)  # whatever a library prints must not mix with the replies
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    _listen(requests, calls, lambda: _kill(os.getpid()))
    while True:
        call = calls.get()
        try:
            function = pickle.loads(call)
            _send(replies, BEGUN)
            started = time.monotonic()
            _send(replies, {"value": pickle.dumps(function()), "seconds": time.monotonic() - started})
        except RuncastError as error:
            _send(replies, {"failure": str(error), "fatal": True})
        except Exception as error:
            _send(replies, {"failure": f"{type(error).__name__}: {error}"})
