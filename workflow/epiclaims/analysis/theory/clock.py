"""Limits on processor time: the backstop behind the fixed bounds on steps and sizes."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import CO_GENERATOR
from time import thread_time
from typing import Any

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
    """A `limit` for code that never calls `check`. Unlike a signal, it works in any thread."""
    calls, previous = 0, sys.gettrace()

    def on_call(frame: Any, *_: Any) -> None:
        nonlocal calls
        calls += 1
        # Python discards what a generator raises while it is being closed.
        if not calls % 64 and not frame.f_code.co_flags & CO_GENERATOR:
            check()

    with limit(seconds):
        sys.settrace(on_call)
        try:
            yield
        finally:
            sys.settrace(previous)
