"""`epiclaims run`: the Snakemake workflow from any folder, with short progress and a summary."""

import json
import os
import signal
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

from epiclaims import resources
from epiclaims.cli import scheduler
from epiclaims.cli.options import build_from, find_a_home, sole_use
from epiclaims.errors import InputError
from epiclaims.files import NO_ROOM, write_text
from epiclaims.pipeline import fingerprints, forkserver, preparation, progress
from epiclaims.pipeline.build import Build
from epiclaims.pipeline.job import MESSAGES
from epiclaims.pipeline.ledger import Ledger
from epiclaims.pipeline.summary import change_lines, closing_words
from epiclaims.report import renderers


def main(options: Namespace) -> int:
    build = build_from(options)
    # Anything for Snakemake might choose a cluster or run nothing, so it then speaks for itself.
    plain = not options.snakemake and not os.environ.get("SNAKEMAKE_PROFILE")
    find_a_home(build)
    preparation.validate(build)
    passed_over = renderers.passed_over() if build.config.renderer == "auto" else ""
    for line in filter(None, [passed_over, *change_lines(build)]):
        print(line, flush=True)
    try:
        with sole_use(build, lambda: preparation.require_free(build)) as lock:
            code, messages, log = _snakemake(build, options, plain, lock.descriptor)
            _raise_failure(build, code, messages, log)
            passed = Ledger(build.layout).current(build.layout.passed, fingerprints.report(build))
            if not messages and passed and (plain or lock.waited):
                messages = [(0, f"Nothing to be done.\n{closing_words(build)[1]}")]
    except _Failure as failure:
        print(failure, file=sys.stderr)
        return failure.status
    for _, text in messages:
        print(text)
    return max((status for status, _ in messages), default=0)


class _Failure(Exception):
    """A build that failed for another reason than bad input, already put into words."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class _Relayed(InputError):
    """An error that a job has already put into words."""

    def __str__(self) -> str:
        return self.cause


def _raise_failure(build: Build, code: int, messages: list[tuple[int, str]], log: str) -> None:
    faults = [text for status, text in messages if status > 1]
    for number in NO_ROOM if code else ():
        # Snakemake, a job or a renderer may be the first to find that the disk is full.
        if any(os.strerror(number) in text for text in (log, *faults)):
            raise OSError(number, os.strerror(number), str(build.layout.root))
    if bad_input := [text for status, text in messages if status == 2]:
        raise _Relayed("\n".join(dict.fromkeys(bad_input)))
    if faults:
        raise _Failure(max(status for status, _ in messages), "\n".join(dict.fromkeys(faults)))
    if code and not messages:
        # Where Snakemake spoke for itself, it is most often about the arguments that it was given.
        text = f"{log[-4000:]}Snakemake stopped with status {code}."
        raise _Failure(3, text) if log or code < 0 else _Relayed(text)


def _snakemake(
    build: Build, options: Namespace, plain: bool, lock: int
) -> tuple[int, list[tuple[int, str]], str]:
    """Run the workflow: its exit status, the jobs' messages, and any output not yet shown."""
    out, scratch = build.layout.root.resolve(), build.layout.scratch.resolve()
    # Snakemake reads the paths that it is given from its own folder, and keeps its records there.
    folder = out if plain or not os.access(".", os.W_OK) else Path.cwd()
    config, settings, messages = scratch / "config.json", build.settings(folder), scratch / "told"
    write_text(config, settings.model_dump_json(indent=1))
    write_text(messages, "")
    environment = {MESSAGES: str(messages), preparation.VALIDATED: settings.model_dump_json()}
    if plain:
        environment |= {progress.WANTED: "yes", "TMPDIR": str(scratch)}
        if preparation.unchecked_studies(build):  # it does its imports while Snakemake does
            environment |= forkserver.start(build.settings(Path.cwd()))
    watched, held = os.pipe()
    command = [
        *(sys.executable, "-Pm", scheduler.__name__, str(watched), str(scratch)),
        *("--workflow-profile", str(resources.DEFAULT_PROFILE)),
        *(["--cores", str(options.cores)] if options.cores else []),
        *(["--runtime-source-cache-path", str(scratch)] if plain else []),
        "--nocolor",  # the user's own come later, and win
        *(_as_target(word, out, folder) for word in options.snakemake),
        *("--snakefile", str(resources.SNAKEFILE), "--configfile", str(config)),
        *("--directory", str(folder), "--nolock"),
    ]
    with subprocess.Popen(
        command,
        env=os.environ | environment,
        stderr=subprocess.PIPE if plain else None,
        encoding="utf-8",
        errors="replace",
        pass_fds=[lock, watched],
    ) as process:
        previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
        try:
            log = process.communicate()[1] or ""
        except (KeyboardInterrupt, SystemExit) as stop:
            if plain:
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
            forkserver.stop()
            if plain and sys.stdout.isatty():
                print("\x1b[K", end="", flush=True)
    lines = messages.read_text(encoding="utf-8").split("\n")[:-1]
    return process.returncode, [tuple(json.loads(line)) for line in lines], log


def _as_target(word: str, out: Path, folder: Path) -> str:
    """A result, renamed as the workflow knows it."""
    path = Path(word).resolve()
    is_result = not word.startswith("-") and path.suffix and path.is_relative_to(out)
    return os.path.relpath(path, folder) if is_result and "=" not in word else word
