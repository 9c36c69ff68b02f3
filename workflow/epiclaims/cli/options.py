"""From the options that `run` and `check` share to a build, and the sole use of its folder."""

import argparse
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from epiclaims import resources
from epiclaims.errors import InputError, Place
from epiclaims.files import NO_ROOM, SCRATCH
from epiclaims.pipeline.build import Build
from epiclaims.pipeline.ledger import Ledger
from epiclaims.pipeline.rollback import keeping_results
from epiclaims.study.config import Config, from_arguments, merged_config
from epiclaims.study.overrides import Override

try:
    import fcntl
except ImportError:
    hint = "use WSL, the Windows Subsystem for Linux: `wsl --install`"
    raise InputError("epiclaims does not run on Windows itself", hint=hint) from None

_CACHES = {
    "XDG_CACHE_HOME": ".cache",
    "XDG_DATA_HOME": ".local/share",
    "MPLCONFIGDIR": ".config/matplotlib",
}


def build_from(options: argparse.Namespace) -> Build:
    """The bundled configuration, then files, then options, then Snakemake's `--config`.

    Snakemake's arguments for configuration are taken out of `options.snakemake`.
    """
    parser = argparse.ArgumentParser(prog="epiclaims run --", add_help=False, allow_abbrev=False)
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    parser.add_argument("--configfile", "--configfiles", nargs="+", type=Path, default=[])
    theirs, options.snakemake = parser.parse_known_args(options.snakemake)
    files = [*filter(None, [options.configfile]), *theirs.configfile]
    given = {key: vars(options).get(key) for key in ("studies", "out", "renderer", "figure_style")}
    given["overrides"] = {o.key: o.value for o in map(Override.parse, options.set)}
    layer = Config.model_construct(None, **{key: value for key, value in given.items() if value})
    config = merged_config(files, layer, from_arguments(theirs.config))
    return Build(config, [resources.CONFIG, *files])


class Lock(NamedTuple):
    descriptor: int
    waited: bool


@contextmanager
def sole_use(build: Build, require_free: Callable[[], None]) -> Iterator[Lock]:
    """Lock the output folder, clear what a killed build left, and guard the earlier results.

    `require_free` refuses a folder that holds another's files, before anything is written there.
    Unlike a lock file, this lock ends when its processes do.
    """
    layout, ledger, waited = build.layout, Ledger(build.layout), False
    if not (used := layout.lock.exists()):
        require_free()
    try:
        layout.work.mkdir(parents=True, exist_ok=True)
        lock = layout.lock.open("a")
    except OSError as error:
        if error.errno in NO_ROOM:
            raise
        cause = f"can't be used as the output folder: {error.strerror}"
        raise InputError(cause, Place(str(layout.root))) from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print(f"Waiting for another build in {layout.root} to end.", file=sys.stderr)
            fcntl.flock(lock, fcntl.LOCK_EX)
            waited = True
        except OSError:
            pass  # some cluster file systems have no locks
        if used or waited:  # only now does no other build change the files under our eyes
            require_free()
        ledger.open()
        _clear_scratch(build)
        try:
            with keeping_results(ledger):
                yield Lock(lock.fileno(), waited)
        finally:
            shutil.rmtree(layout.scratch, ignore_errors=True)


def _clear_scratch(build: Build) -> None:
    layout = build.layout
    shutil.rmtree(layout.scratch, ignore_errors=True)
    results = {*build.outputs(), *build.report_outputs()}
    found = [path for folder in {r.parent for r in results} for path in folder.glob(".*.part")]
    for path in found:
        match = SCRATCH.fullmatch(path.name)
        if match and (path.with_name(match[1]) in results or "details" in path.parts[-3:-2]):
            path.unlink()
    for folder in (layout.work, layout.ledger):
        for path in folder.rglob(".*.part"):
            path.unlink()


def find_a_home(build: Build) -> None:
    """Give Snakemake, matplotlib and Quarto their folders, where the user's can't be written."""
    spare = build.layout.work.absolute() / "home"
    home = Path(os.path.expanduser("~"))  # noqa: PTH111
    if not os.access(home, os.X_OK) or not home.is_dir():
        os.environ["HOME"] = str(spare)
        return
    # A home that can be read stays, for the sake of its packages and Snakemake profiles.
    for variable, default in _CACHES.items():
        folder = Path(os.environ.get(variable) or home / default)
        try:
            nearest = next(filter(os.path.lexists, (folder, *folder.parents)))
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError:
            os.environ[variable] = str(spare / default)
