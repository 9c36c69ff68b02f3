"""Snakemake's own entry point, as `epiclaims run` starts it."""

import atexit
import gc
import os
import sys
import threading


def _end_with_parent(pipe: int) -> None:
    """Left behind by a killed `epiclaims run`, Snakemake would hang and hold the folder's lock."""
    os.read(pipe, 1)
    os._exit(1)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # collecting garbage would take a second of every build
    atexit.register(gc.freeze)
    threading.Thread(target=_end_with_parent, args=[int(sys.argv[1])], daemon=True).start()
    sys.argv[:2] = ["snakemake"]
    from snakemake.cli import main

    try:
        main()
    finally:  # its rate limiter leaves timers, which would hold up the exit for a second
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
