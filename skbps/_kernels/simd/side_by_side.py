"""Compiling on two cores. Numba compiles one function at a time, so that takes a second process."""

import contextlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from joblib import cpu_count

from .jit import Job, is_ready, jobs_of, say_compiling
from .waiting import taken_from

#: What the helper runs. It imports only this module and the kernels that it is sent.
_SERVE = f"from {__name__} import serve; serve()"


def serve() -> None:
    """In the helper: compile each job that arrives on the input, and answer with a byte.

    It ends as soon as the input closes, which also happens if the other process is killed.
    """
    jobs: SimpleQueue[Job] = SimpleQueue()

    def read() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    while True:
        jobs.get().run()
        os.write(sys.stdout.fileno(), b".")


def can_help(last: Any) -> bool:
    """Whether a kernel is yet to be compiled, and a helper could start and share the cache."""
    dispatcher = vars(last)["dispatcher"]
    if is_ready(dispatcher) or not dispatcher.stats.cache_path:
        return False
    alone = multiprocessing.parent_process() is None and not hasattr(sys, "frozen")
    return alone and cpu_count() > 1 and Path(sys.executable).stem.startswith("python")


def _send(jobs: deque[Job], helper: Any) -> None:
    """If the helper dies, its last job is left to be compiled when it is called."""
    with contextlib.suppress(OSError, ValueError):
        for job in taken_from(jobs):
            helper.stdin.write(pickle.dumps(job))
            if not helper.stdout.read(1):
                return


@contextlib.contextmanager
def compiling_side_by_side(function: Callable[[], Any]) -> Iterator[None]:
    """Have a helper compile the kernels that a function calls, while the block runs.

    After the block this process joins in, and waits until all are done. The longest go first.
    """
    needed = [job for job in jobs_of(function) if not is_ready(job.dispatcher)]
    jobs = deque(sorted(needed, key=lambda job: -len(job.dispatcher.py_func.__code__.co_code)))
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    streams: Any = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    try:
        helper = subprocess.Popen([sys.executable, "-P", "-c", _SERVE], 0, env=env, **streams)
    except OSError:
        yield
        return
    say_compiling()
    with helper:
        sender = threading.Thread(target=_send, args=(jobs, helper), daemon=True)
        sender.start()
        try:
            yield
            for job in taken_from(jobs):
                job.run()
            sender.join()
        finally:
            helper.kill()
