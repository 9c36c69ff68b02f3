"""From the options that `run` and `check` share to a build."""

import fcntl
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from epiclaims import resources
from epiclaims.errors import InputError, Place
from epiclaims.pipeline.build import Build
from epiclaims.study.config import read_config
from epiclaims.study.load import read_study
from epiclaims.study.overrides import Override, override_keys


def build_from(options: Namespace) -> Build:
    config = read_config(resources.CONFIG)
    overrides = dict(config.overrides)
    if options.studies and overrides:
        # The configuration's overrides are for its own studies, some of which are now left out.
        keys = override_keys(read_study(s) for s in options.studies if s in config.studies)
        overrides = {key: value for key, value in overrides.items() if key in keys}
    overrides |= {override.key: override.value for override in map(Override.parse, options.set)}
    update: dict[str, Any] = {
        "studies": options.studies or config.studies,
        "out": options.out or config.out,
        "renderer": getattr(options, "renderer", None) or config.renderer,
        "overrides": overrides,
    }
    return Build(config.model_copy(update=update), [resources.CONFIG])


@contextmanager
def sole_use(build: Build) -> Iterator[int]:
    """Lock the output folder. Unlike a lock file, this ends when its processes do."""
    try:
        build.layout.work.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"can't be used as the output folder: {error.strerror}"
        raise InputError(cause, Place(str(build.layout.root))) from None
    with (build.layout.work / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print(f"Waiting for another build in {build.layout.root} to end.", file=sys.stderr)
            fcntl.flock(lock, fcntl.LOCK_EX)
        except OSError:
            pass  # some cluster file systems have no locks
        yield lock.fileno()
