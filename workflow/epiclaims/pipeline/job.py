"""One job of the workflow, from its command line to its receipt and log."""

import argparse
import json
import os
import sys
import time
import traceback
from pathlib import Path

from epiclaims.errors import InputError
from epiclaims.model.scenario import Scenario
from epiclaims.pipeline import shards, stages
from epiclaims.pipeline.build import Build, Job
from epiclaims.pipeline.receipts import Receipts
from epiclaims.study.config import Config

MESSAGES = "EPICLAIMS_MESSAGES"
"""Names a file that takes the jobs' last words, for `epiclaims run` to print at the end."""


def tell(status: int, text: str) -> None:
    if os.environ.get(MESSAGES):
        with Path(os.environ[MESSAGES]).open("a", encoding="utf-8") as stream:
            stream.write(json.dumps([status, text]) + "\n")
    else:
        print(text, file=sys.stderr)


def closing_words(build: Build) -> tuple[int, str]:
    """The exit status and the summary of a finished build."""
    from epiclaims.pipeline.summary import stored_claims, summary

    claims = stored_claims(build)
    html, pdf = (build.layout.report(suffix).absolute() for suffix in (".html", ".pdf"))
    return int(any(c.fails for c in claims)), summary(claims, f"Report: {html}", f"        {pdf}")


def perform(build: Build, job: Job, options: argparse.Namespace) -> int:
    if job.stage == "shard":
        scenario = Scenario(build.study(job.study), job.name)
        index, count = options.part
        shards.write_shard(options.shards[0], scenario, index, count, options.threads)
        return 0
    receipts = Receipts(build)
    receipts.fingerprints.of(job)  # of the files as they are now, should they change meanwhile
    if job.stage == "verdict":
        status, text = closing_words(build)
        tell(status, text)
        if status:
            return status
        written = []
    elif job.stage == "simulate":
        written = stages.simulate(build, job, options.threads, options.shards)
    else:
        written = getattr(stages, job.stage)(build, job)
    receipts.issue(job, written)
    return 0


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage")
    parser.add_argument("--study", default="")
    parser.add_argument("--name", default="")
    parser.add_argument("--config", required=True, help="the configuration, as JSON")
    parser.add_argument("--log", required=True, type=Path)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--part", type=int, nargs=2, metavar=("INDEX", "COUNT"))
    parser.add_argument("--shards", type=Path, nargs="*", default=[])
    return parser


def main(words: list[str]) -> int:
    options = parser().parse_args(words)
    job, started = Job(options.stage, options.study, options.name), time.perf_counter()
    fault = ""
    try:
        build = Build(Config.model_validate_json(options.config))
        status = perform(build, job, options)
    except InputError as error:
        status, fault = 2, str(error)
    except KeyboardInterrupt:
        return 130
    except Exception:
        status, fault = 3, f"The job '{job}' failed:\n{traceback.format_exc()}"
    if fault:
        tell(status, fault)
    took = f"{time.perf_counter() - started:.2f} s"
    options.log.write_text(f"{job}: exit status {status}, {took}\n{fault}", encoding="utf-8")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
