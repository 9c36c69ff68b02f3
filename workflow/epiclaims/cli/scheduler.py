"""Snakemake, as `epiclaims run` starts it: `python -m epiclaims.cli.scheduler PIPE ARGUMENT…`."""

import atexit
import gc
import os
import sys
import threading

from epiclaims.cli.main import all_cores


def _end_with_parent(pipe: int) -> None:
    """Left behind by a killed `epiclaims run`, Snakemake would hang and hold the folder's lock."""
    os.read(pipe, 1)
    os._exit(1)


def main(pipe: str, *words: str) -> int:
    gc.set_threshold(100_000)  # collecting garbage would take a second of every build
    atexit.register(gc.freeze)
    threading.Thread(target=_end_with_parent, args=[int(pipe)], daemon=True).start()
    from snakemake.cli import args_to_api, parse_args

    parser, arguments = parse_args(list(words))
    # On a cluster, a number of cores would cap each job at what the login node has.
    if arguments.executor in (None, "local") and not (arguments.cores or arguments.jobs):
        arguments.cores = all_cores()
    return 0 if args_to_api(arguments, parser) else 1


if __name__ == "__main__":
    sys.argv[0] = "snakemake"
    sys.exit(main(*sys.argv[1:]))
