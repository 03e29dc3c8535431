"""The ways a function is compiled."""

import contextlib
import functools
import gc
import hashlib
import importlib
import logging
import math
import threading
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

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


def is_ready(dispatcher: Any) -> bool:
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


def say_compiling() -> None:
    """Tell the user why there is a wait, unless that has been done."""
    if _UNSAID.acquire(blocking=False):
        logging.getLogger("skbps").warning(_COMPILING)


class Job(NamedTuple):
    """A kernel to compile, by its module and name, and the types of its arguments."""

    module: str
    name: str
    signature: tuple[Any, ...]

    @property
    def dispatcher(self) -> Any:
        """Numba's function."""
        return getattr(importlib.import_module(self.module), self.name).dispatcher

    def run(self) -> None:
        """Compile it, or load it from the cache."""
        _compile(self.dispatcher, self.signature)


#: While this holds a list, kernels add themselves to it and do not run. See `jobs_of`.
_JOBS: ContextVar[list[Job] | None] = ContextVar("jobs", default=None)


def jobs_of(function: Callable[[], Any]) -> list[Job]:
    """The kernels that a function calls. They are only noted, and write nothing."""
    token = _JOBS.set(jobs := list[Job]())
    try:
        function()
    finally:
        _JOBS.reset(token)
    return list(dict.fromkeys(jobs))


def _compile_without_collecting(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    """Numba makes so many objects that the garbage collector would take a seventh of the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        dispatcher.compile(signature)
    finally:
        if collecting:
            gc.enable()


def _compile(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    if not is_ready(dispatcher):
        say_compiling()
    # Compile in a thread, because LLVM ignores Ctrl-C.
    run_interruptibly(math.inf, _compile_without_collecting, dispatcher, signature)
    _drop_stale_code(dispatcher.py_func, dispatcher.stats.cache_path)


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
        if (jobs := _JOBS.get()) is not None:
            signature = tuple(map(typeof, arguments))
            return jobs.append(Job(function.__module__, function.__name__, signature))
        if (kinds := tuple(map(type, arguments))) not in ready:
            _compile(dispatcher, tuple(map(typeof, arguments)))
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
