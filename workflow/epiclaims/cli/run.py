"""`epiclaims run`: the Snakemake workflow from any folder, with short progress and a summary."""

import json
import os
import re
import signal
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from epiclaims import resources
from epiclaims.cli import scheduler
from epiclaims.cli.options import build_from, sole_use
from epiclaims.errors import InputError
from epiclaims.files import write_text
from epiclaims.pipeline import forkserver
from epiclaims.pipeline.build import Build
from epiclaims.pipeline.job import MESSAGES, closing_words
from epiclaims.pipeline.receipts import Receipts
from epiclaims.pipeline.rollback import undone_on_bad_input
from epiclaims.pipeline.rules import outdated_jobs
from epiclaims.pipeline.summary import change_lines


def main(options: Namespace) -> int:
    build = build_from(options)
    outdated = outdated_jobs(Receipts(build))
    for line in change_lines(build):
        print(line, flush=True)
    if not outdated and not options.snakemake:
        status, text = closing_words(build)
        print(f"Nothing to be done.\n{text}")
        return status
    environment = dict(os.environ)
    if not options.snakemake:  # which might choose a cluster, or run nothing
        # Started now, it does its imports while Snakemake does its own.
        environment |= forkserver.start(build.settings(Path.cwd()), {job.stage for job in outdated})
    with sole_use(build) as lock, undone_on_bad_input(build):
        code, messages, log = _snakemake(build, options, environment, lock)
        if faults := [text for status, text in messages if status == 2]:
            raise _Relayed("\n".join(dict.fromkeys(faults)))
    for status, text in messages:
        print(text, file=sys.stderr if status > 1 else sys.stdout)
    if code and not messages:
        print(f"{log}Snakemake stopped with status {code}.", file=sys.stderr)
        return 2
    return max((status for status, _ in messages), default=0)


class _Relayed(InputError):
    """An error that a job has already put into words."""

    def __str__(self) -> str:
        return self.cause


def _working_folder(out: Path) -> Path:
    """Where Snakemake keeps its records: with the results, or as plain `snakemake` would."""
    here = Path.cwd()
    return here if here == resources.ROOT and out.is_relative_to(here) else out


def _snakemake(
    build: Build, options: Namespace, environment: dict[str, str], lock: int
) -> tuple[int, list[tuple[int, str]], str]:
    """Run the workflow: its exit status, the jobs' messages, and any output not yet shown."""
    out = build.layout.root.resolve()
    folder = _working_folder(out)
    config, messages = out / ".work" / "config.yaml", out / ".work" / "messages"
    write_text(config, build.settings(folder).model_dump_json(indent=1))
    write_text(messages, "")
    watched, held = os.pipe()
    command = [
        *(sys.executable, "-Pm", scheduler.__name__, str(watched)),
        *("--cores", str(options.cores), "--nocolor"),  # the user's own come later, and win
        *(_as_target(word, out, folder) for word in options.snakemake),
        *("--snakefile", str(resources.SNAKEFILE), "--directory", str(folder), "--nolock"),
    ]
    with subprocess.Popen(
        command,
        env=environment | {"EPICLAIMS_CONFIG": str(config), MESSAGES: str(messages)},
        stderr=None if options.snakemake else subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        pass_fds=[lock, watched],
    ) as process:
        previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
        try:
            log = _follow(process.stderr or [])
            process.wait()
        except (KeyboardInterrupt, SystemExit) as stop:
            if not options.snakemake:
                # A local build is safe to kill, and Snakemake can miss Ctrl-C or hang on it.
                process.kill()
            elif isinstance(stop, SystemExit):
                process.terminate()  # it may have a cluster's jobs to see to
            process.wait()
            raise
        finally:
            signal.signal(signal.SIGTERM, previous)
            os.close(watched)
            os.close(held)
    told = [tuple(json.loads(line)) for line in messages.read_text(encoding="utf-8").splitlines()]
    return process.returncode, told, log


def _as_target(word: str, out: Path, folder: Path) -> str:
    """A result named from the current folder, renamed as the workflow knows it."""
    path = Path(word).resolve()
    is_result = not word.startswith("-") and path.suffix and path.is_relative_to(out)
    return os.path.relpath(path, folder) if is_result else word


def _follow(lines: Iterable[str]) -> str:
    """Show a line for each job as it starts, and return all that Snakemake said."""
    said, total, started = [], "", 0
    live = sys.stdout.isatty()
    for line in lines:
        said.append(line)
        if match := re.fullmatch(r"total\s+(\d+)\s*", line):
            total = total or str(int(match[1]) - 1)  # less the rule `all`
        elif match := re.match(r"Job \d+: (.+)", line):
            started += 1
            text = f"[{started:>{len(total)}}/{total}] {match[1]}"
            print(f"\x1b[K{text}\r" if live else f"{text}\n", end="", flush=True)
    if live:
        print("\x1b[K", end="", flush=True)
    return "".join(said[-60:])
