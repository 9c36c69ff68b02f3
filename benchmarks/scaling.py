"""Ten times the input, and input past the limits: `python benchmarks/scaling.py`."""

import contextlib
import io
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from epiclaims.cli.main import main as epiclaims

STUDY = """
scenarios:
  main: {{model: sir, method: {method}, initial: {{S: 999, I: 1}}, {keys}}}
claims:
  - {{id: a, says: Some are ill., scenario: main, holds: max(I) > 0}}
"""


def study(keys: str, method: str = "ode") -> str:
    return STUDY.format(method=method, keys=keys)


def sweep(points: int) -> str:
    return f"sweep: {{beta: {{from: 0.3, to: 0.6, count: {points}}}}}"


def fitted(rows: int) -> str:
    times = (60 * (row + 1) / rows for row in range(rows))
    lines = (f"{t!r},{150 * math.exp(-(((t - 28) / 10) ** 2)):.4f}\n" for t in times)
    Path("data.csv").write_text("day,ill\n" + "".join(lines))
    return study("until: 60, fit: {data: data.csv, time: day, observe: {ill: I}, parameters: beta}")


GROWING: dict[str, tuple[int, Callable[[int], str]]] = {
    "table rows": (300_000, lambda rows: study(f"until: 100, every: {300 / rows}")),
    "sweep points": (1_000, lambda points: study(f"until: 20, {sweep(points)}", "difference")),
    "data rows": (2_000, fitted),
}
ALIASES = "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
TOO_LARGE = {
    "file size": "# padding\n" * 2_000_000,
    "nesting": "title: " + "[" * 100_000 + "]" * 100_000,
    "aliases": "a0: &a0 x\n" + ALIASES,
    "expression": study("until: " + "1 + " * 100_000 + "1"),
    "9^9^9": study("until: 9^9^9"),
    "rows": study("until: 1e12"),
    "sweep points": study("until: 9, " + sweep(10**9)),
}


def check_seconds(text: str) -> float:
    """In this process, so that imports don't flatter the ratio."""
    Path("study.yaml").write_text(text)
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
        assert epiclaims(["check", "study.yaml", "--out", out]) == 0
    return time.perf_counter() - started


def refusal(text: str) -> tuple[float, float]:
    """Seconds and megabytes, in a process of its own."""
    Path("study.yaml").write_text(text)
    started = time.perf_counter()
    command = [sys.executable, "-m", "epiclaims", "check", "study.yaml"]
    _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
    assert os.waitstatus_to_exitcode(status) == 2
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def main() -> int:
    met = []
    for name, text in TOO_LARGE.items():
        seconds, megabytes = refusal(text)
        print(f"past the limit on {name}: refused in {seconds:.2f} s and {megabytes:.0f} MB")
        met.append(seconds <= 5 and megabytes <= 500)
    for name, (size, make) in GROWING.items():
        small = min(check_seconds(make(size)) for _ in range(3))
        large = check_seconds(make(10 * size))
        print(f"{size:,} {name}: {small:.2f} s; ten times as many: {large / small:.1f}× the time")
        met.append(large / small <= 12)
    return int(not all(met))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.exit(main())
