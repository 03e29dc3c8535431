"""The ways a function is compiled."""

import contextlib
import functools
import hashlib
import logging
import math
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from subprocess import DEVNULL
from typing import Any, TypeVar, cast

from joblib import cpu_count
from numba import config, njit, typeof
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from .waiting import run_interruptibly

F = TypeVar("F", bound=Callable[..., Any])


@functools.cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def _drop_stale_code(function: Callable[..., Any], folder: str | None) -> None:
    """Delete what other versions of the source left in the cache."""
    pattern = f"{function.__module__.rpartition('.')[2]}.{function.__name__}_v*.nb[ic]"
    for path in Path(folder).glob(pattern) if folder else ():
        if _source_digest() not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()


def _is_ready(dispatcher: Any) -> bool:
    """Whether a kernel has been compiled, in this process or into the cache."""
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise RuntimeError(
            "skbps's kernels use vector instructions, so they cannot run as plain Python. Unset "
            "NUMBA_DISABLE_JIT."
        )
    folder, pattern = dispatcher.stats.cache_path, f"*.{dispatcher.py_func.__qualname__}*.nbc"
    return bool(dispatcher.signatures or (folder and any(Path(folder).glob(pattern))))


#: Whoever takes this says that kernels are compiling. It is never released, so that is said once.
_UNSAID = threading.Lock()
_COMPILING = "skbps is compiling its kernels, which takes some seconds. They are then kept on disk."


#: Ends the helper when its input closes, which also happens if this process is killed.
_WATCH_PARENT = """import os, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
"""


def compile_side_by_side(
    here: Callable[[], Any], beside: Callable[[], Any], last: Any, check: Callable[[], Any] = bool
) -> None:
    """Call two functions that compile kernels, the second in another Python, and wait for both.

    Numba compiles one function at a time, so only another process can use a second core. Nothing
    is done if the kernel ``last`` is cached, or if no helper can start; kernels then compile as
    they are called. ``check`` may refuse the input before the helper starts.
    """
    dispatcher = vars(last)["dispatcher"]
    if _is_ready(dispatcher) or not dispatcher.stats.cache_path:
        return
    alone = multiprocessing.parent_process() is None and not hasattr(sys, "frozen")
    if not (alone and cpu_count() > 1 and Path(sys.executable).stem.startswith("python")):
        return
    check()
    code = f"{_WATCH_PARENT}from {beside.__module__} import {beside.__name__} as run; run()"
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    streams: Any = {"stdin": subprocess.PIPE, "stdout": DEVNULL, "stderr": DEVNULL}
    with (
        contextlib.suppress(OSError),
        subprocess.Popen([sys.executable, "-P", "-c", code], env=env, **streams) as helper,
    ):
        here()
        helper.wait()


def kernel(function: F) -> F:
    """Compile an entry point: it releases the GIL and is cached on disk where possible.

    Only Python calls it. Numba would notice edits to the kernel's own file only. But it names the
    cached files after the function, so that name gains a digest of every kernel's source.
    """
    function.__qualname__ = f"{function.__name__}_v{_source_digest()}"
    try:
        dispatcher = njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # No writable cache directory: compile in each process instead.
        dispatcher = njit(nogil=True, error_model="numpy")(function)
    ready: set[tuple[type, ...]] = set()

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if (kinds := tuple(map(type, arguments))) not in ready:
            if not _is_ready(dispatcher) and _UNSAID.acquire(blocking=False):
                logging.getLogger("skbps").warning(_COMPILING)
            # Compile in a thread, because LLVM ignores Ctrl-C.
            run_interruptibly(math.inf, dispatcher.compile, tuple(map(typeof, arguments)))
            _drop_stale_code(function, dispatcher.stats.cache_path)
            ready.add(kinds)
        try:
            return dispatcher(*arguments)
        except SystemError as error:  # Numba's disguise for Ctrl-C while it hands back an array.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise cause or error from None

    call.__qualname__ = function.__name__
    vars(call)["dispatcher"] = dispatcher
    return cast(F, call)


def step(function: F) -> F:
    """Compile a function into the kernels that call it."""
    return cast(F, register_jitable(error_model="numpy")(function))


def inline(function: F) -> F:
    """Like `step`, for a function so short that a call would cost more than its body."""
    return cast(F, register_jitable(error_model="numpy", forceinline=True)(function))


@intrinsic
def borrow(typing: Any, array: Any) -> Any:
    """An array whose references are not counted, which costs a lock each time a step takes it.

    Borrow only a kernel's arguments, which the caller keeps alive.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fields = cgutils.create_struct_proxy(array)(context, builder, value=args[0])
        fields.meminfo = fields.meminfo.type(None)
        return fields._getvalue()

    return array(array), lower
