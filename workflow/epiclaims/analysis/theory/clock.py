"""Limits on processor time: the backstop behind the fixed bounds on steps and sizes."""

import math
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import CO_GENERATOR
from threading import current_thread, main_thread
from time import thread_time
from types import FrameType

from epiclaims.errors import Undefined

_DEADLINE = ContextVar("deadline", default=math.inf)


class _OutOfTime(BaseException):
    """No `Exception`, so that nothing between the check and the limit swallows it."""


def check() -> None:
    if thread_time() > _DEADLINE.get():
        raise _OutOfTime


@contextmanager
def limit(seconds: float) -> Iterator[None]:
    """Raise `Undefined` from the first `check` after this much time."""
    token = _DEADLINE.set(min(_DEADLINE.get(), thread_time() + seconds))
    try:
        yield
    except _OutOfTime:
        raise Undefined("it was not found within the time limit") from None
    finally:
        _DEADLINE.reset(token)


@contextmanager
def interrupting(seconds: float) -> Iterator[None]:
    """A `limit` for code that never calls `check`."""
    has_signals = hasattr(signal, "setitimer") and current_thread() is main_thread()
    with limit(seconds), _by_timer() if has_signals else _by_tracing():
        yield


@contextmanager
def _by_timer() -> Iterator[None]:
    previous = signal.signal(signal.SIGVTALRM, lambda _, frame: _check_in(frame))
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.02, 0.02)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


@contextmanager
def _by_tracing() -> Iterator[None]:
    """Works in any thread, but slows the code about threefold."""
    previous = sys.gettrace()
    sys.settrace(lambda frame, *_: _check_in(frame))
    try:
        yield
    finally:
        sys.settrace(previous)


def _check_in(frame: FrameType | None) -> None:
    """Spares generators, whose exceptions Python may discard, and the limits' own clean-up."""
    if frame is None or frame.f_code.co_flags & CO_GENERATOR:
        return
    if frame.f_globals.get("__name__") not in (__name__, "contextlib", "signal", "enum"):
        check()
