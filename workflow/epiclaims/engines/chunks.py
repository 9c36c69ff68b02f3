"""Work through trajectories in chunks, on several threads, with progress and Ctrl-C."""

import sys
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np

from epiclaims.engines.sampled.tally_moments import Integers

_QUIET_SECONDS = 5.0


def chunk_size(cells: int) -> int:
    """How many trajectories of this many values make 4 MB, or 32 MB if that leaves lanes idle."""
    return max(2**19 // cells, min(2**22 // cells, 64), 1)


def in_chunks(
    label: str,
    first: int,
    count: int,
    threads: int,
    work: Callable[[int, int, Integers], None],
    most: int,
) -> None:
    """Call `work(first, count, stop)` on chunks of at most `most`: in order, if on one thread.

    The calling thread only waits, so that it can show progress and answer Ctrl-C by setting
    `stop[0]`. Of several errors, that of the earliest chunk is raised.
    """
    chunks = min(-(-count // (most * threads)) * threads, count)
    stop = np.zeros(1, np.int64)

    def run_chunk(chunk: int) -> int:
        start, end = (first + count * edge // chunks for edge in (chunk, chunk + 1))
        work(start, end - start, stop)
        return end - start

    progress = Progress(label, count)
    pool = ThreadPoolExecutor(threads)
    try:
        pending: deque[Future[int]] = deque()
        for chunk in range(chunks):
            pending.append(pool.submit(run_chunk, chunk))
            if len(pending) > 4 * threads:
                progress.follow(pending.popleft())
        while pending:
            progress.follow(pending.popleft())
    finally:
        stop[0] = 1
        pool.shutdown(cancel_futures=True)
        progress.close()


class Progress:
    """A line on stderr once a run has taken a while, rewritten in place on a terminal."""

    def __init__(self, label: str, total: float, wording: str = "{:,} of {:,} samples") -> None:
        self._label, self._total, self._wording = label, total, wording
        self._done: float = 0
        self._start = time.monotonic()
        self._due = _QUIET_SECONDS
        self._open = False

    def follow(self, chunk: Future[int]) -> None:
        while not wait([chunk], timeout=0.2).done:
            self._show()
        self._done += chunk.result()
        self._show()

    def reach(self, done: float) -> None:
        self._done = done
        self._show()

    def close(self) -> None:
        if self._open:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def _show(self) -> None:
        elapsed = time.monotonic() - self._start
        if elapsed < self._due:
            return
        extent = self._wording.format(self._done, self._total)
        line = f"{self._label}: {extent} after {elapsed:.0f} s"
        if self._done:
            line += f", about {elapsed * (self._total / self._done - 1):.0f} s to go"
        self._open = sys.stderr.isatty()
        self._due = elapsed + (0.5 if self._open else min(elapsed, 60.0))
        print(f"\r{line}\x1b[K" if self._open else f"{line}\n", end="", file=sys.stderr, flush=True)
