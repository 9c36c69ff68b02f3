"""The command line: arguments in, exit status out."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from epiclaims.errors import InputError
from epiclaims.version import __version__

_STATUS = (
    "Exit status: 0 if every verdict is the expected one, 1 if some verdict is not, "
    "2 for bad input, 4 if the system refuses, as when the disk is full."
)


def _positive(text: str) -> int:
    if text == "all":
        return all_cores()
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0, nor 'all'")
    return int(text)


def _time(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < float("inf"):
            return float(text)
    raise argparse.ArgumentTypeError(f"'{text}' is not a number above 0")


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="epiclaims", description="Unit tests for epidemic-modelling papers.", epilog=_STATUS
    )
    parser.add_argument("--version", action="version", version=f"epiclaims {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str = "") -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, epilog=epilog)

    run = command(
        "run",
        "build tables, figures, verdicts and the report",
        f"Arguments after -- go to Snakemake. {_STATUS}",
    )
    check = command("check", "build tables and verdicts only, and print a line a claim", _STATUS)
    for building in (run, check):
        add = building.add_argument
        add("studies", nargs="*", metavar="STUDY", help="a file or a bundled study (default: all)")
        add("--out", metavar="DIR", help="the output folder (default: results)")
        add("--configfile", type=Path, metavar="FILE", help="settings, as in config/config.yaml")
        add("--cores", type=_positive, metavar="N", help="default: all")
        add(
            "--set",
            action="append",
            default=[],
            metavar="[STUDY.[SCENARIO.]]NAME=VALUE",
            help="what if a parameter, until, samples or seed were different; may be repeated",
        )
    run.add_argument("--renderer", choices=("auto", "quarto", "embedded"), help="default: auto")
    run.add_argument("--figure-style", metavar="FILE", help="a matplotlib style sheet")
    check.add_argument("--junit", type=Path, metavar="FILE", help="also write JUnit XML")
    command("init", "write a small commented study").add_argument("dir", type=Path, metavar="DIR")
    add = command("import", "write a study from an SBML model").add_argument
    add("model", type=Path, metavar="MODEL.xml")
    add("--to", type=Path, required=True, metavar="STUDY.yaml")
    add("--until", type=_time, default=100.0, metavar="T", help="the last time (default: 100)")
    add("--every", type=_time, metavar="DT", help="the spacing of the output times")
    add = command("export", "write a scenario as an SBML model").add_argument
    add("study", metavar="STUDY")
    add("scenario", metavar="SCENARIO")
    add("--to", type=Path, required=True, metavar="MODEL.xml")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="as for run")
    command("list", "list the bundled studies and models")
    command("schema", "print the JSON Schema of study files")
    return parser


def program() -> int:
    """`main` as a process of its own, which is short and has little garbage to collect."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    return main()


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    split = words.index("--") if "--" in words else len(words)
    parser = _parser()
    options, extra = parser.parse_known_args(words[:split])
    options.snakemake = words[split + 1 :]
    if hasattr(options, "studies"):  # argparse takes only the first run of positional arguments
        options.studies += [word for word in extra if not word.startswith("-")]
        extra = [word for word in extra if word.startswith("-")]
    if extra or (options.snakemake and options.command != "run"):
        parser.error(f"unrecognized arguments: {' '.join(extra or options.snakemake)}")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        module = import_module(f"epiclaims.cli.{options.command}")
        return int(module.main(options))
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"{error.filename or 'epiclaims'}: {error.strerror or error}", file=sys.stderr)
        return 4
    except KeyboardInterrupt:
        print("Interrupted. What was finished is kept.", file=sys.stderr)
        return 130
