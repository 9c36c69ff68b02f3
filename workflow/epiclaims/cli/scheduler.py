"""Snakemake, as `epiclaims run` starts it: `python -m epiclaims.cli.scheduler PIPE SCRATCH …`."""

import atexit
import gc
import os
import shutil
import sys
import threading
from argparse import Namespace

from epiclaims.cli.main import all_cores


def _end_with_parent(pipe: int, scratch: str) -> None:
    """Left behind by a killed `epiclaims run`, Snakemake would hang and hold the folder's lock."""
    os.read(pipe, 1)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def with_local_defaults(arguments: Namespace) -> Namespace:
    """Only for a local build: on a cluster, the login node's cores would cap each job."""
    if arguments.executor in (None, "local"):
        arguments.cores = arguments.cores or arguments.jobs or all_cores()
        arguments.max_jobs_per_timespan = None  # there is no queue to spare
    return arguments


def main(pipe: str, scratch: str, *words: str) -> int:
    gc.set_threshold(100_000)  # collecting garbage would take a second of every build
    atexit.register(gc.freeze)
    threading.Thread(target=_end_with_parent, args=[int(pipe), scratch], daemon=True).start()
    from snakemake.cli import args_to_api, parse_args

    parser, arguments = parse_args(list(words))
    return 0 if args_to_api(with_local_defaults(arguments), parser) else 1


if __name__ == "__main__":
    sys.argv[0] = "snakemake"
    sys.exit(main(*sys.argv[1:]))
