"""One job of the workflow, from its command line to its log."""

import argparse
import json
import os
import sys
import time
import traceback
from pathlib import Path

from epiclaims.errors import InputError
from epiclaims.files import write_text
from epiclaims.model.scenario import Scenario
from epiclaims.pipeline import fingerprints, stages
from epiclaims.pipeline.build import Build
from epiclaims.pipeline.ledger import Ledger
from epiclaims.pipeline.preparation import in_words
from epiclaims.study.config import Config
from epiclaims.tables.layout import Layout

MESSAGES = "EPICLAIMS_MESSAGES"
"""Names a file that takes the jobs' last words, for `epiclaims run` to print at the end."""


def tell(status: int, text: str) -> None:
    try:
        with Path(os.environ[MESSAGES]).open("a", encoding="utf-8") as stream:
            stream.write(json.dumps([status, text]) + "\n")
    except (KeyError, OSError):
        print(text, file=sys.stderr)


def perform(build: Build, job: argparse.Namespace) -> int:
    layout, ledger = build.layout, Ledger(build.layout)
    match job.stage:
        case "simulate":
            scenario = Scenario(build.study(job.study), job.name)
            stages.simulate(ledger, scenario, layout, job.threads, job.shards)
        case "baseline":
            scenario = Scenario(build.baseline(job.study), job.name)
            stages.simulate(ledger, scenario, layout.baseline, job.threads, job.shards)
        case "shard":
            scenario = fingerprints.scenario_with(build, job.study, job.name, job.key)
            stages.shard(ledger, scenario, job.shards[0], job.part, job.threads)
        case "verdict":
            from epiclaims.pipeline.summary import closing_words

            status, text = closing_words(build)
            tell(status, text)
            if not status:
                with ledger.writing(layout.passed, fingerprints.report(build)):
                    write_text(layout.passed, f"{text}\n")
            return status
        case stage:
            getattr(stages, stage)(build, *filter(None, (job.study, job.name)))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage")
    parser.add_argument("--config", required=True, help="the configuration, as JSON")
    parser.add_argument("--study", default="")
    parser.add_argument("--name", default="", help="the scenario, figure or format")
    parser.add_argument("--log", required=True, type=Path)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--key", help="the fingerprint of a shard's scenario")
    parser.add_argument("--part", type=int, nargs=2, metavar=("INDEX", "COUNT"))
    parser.add_argument("--shards", type=Path, nargs="*", default=[])
    return parser


def main(words: list[str]) -> int:
    job, started, fault = _parser().parse_args(words), time.perf_counter(), ""
    title = f"{job.stage} {'/'.join(filter(None, (job.study, job.name)))}".strip()
    config = Config.model_validate_json(job.config)
    try:
        status = perform(Build(config), job)
    except (InputError, OSError) as error:
        status, fault = in_words(error)
    except KeyboardInterrupt:
        return 130
    except Exception:
        status, fault = 3, f"The job '{title}' failed:\n{traceback.format_exc()}"
    if fault:
        tell(status, fault)
    took = f"{time.perf_counter() - started:.2f} s"
    try:
        with Ledger(Layout(Path(config.out))).writing():
            write_text(job.log, f"{title}: exit status {status}, {took}\n{fault}")
    except (InputError, OSError) as error:
        if not fault:
            status, fault = in_words(error)
            tell(status, fault)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
