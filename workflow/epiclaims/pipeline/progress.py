"""A line for each job as it starts, from the events that Snakemake logs."""

import logging
import sys

WANTED = "EPICLAIMS_PROGRESS"
"""Set by `epiclaims run` when it shows this in place of Snakemake's own output."""


class Progress(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._started = 0
        self._total = ""

    def emit(self, record: logging.LogRecord) -> None:
        if stats := getattr(record, "stats", None):
            self._total = str(stats["total"] - stats.get("all", 0))
        elif message := getattr(record, "rule_msg", None):
            self._started += 1
            text = f"[{self._started:>{len(self._total)}}/{self._total}] {message}"
            print(f"\x1b[K{text}\r" if sys.stdout.isatty() else f"{text}\n", end="", flush=True)
