"""One process that imports the libraries and forks each job of a local build.

Most jobs work for a fraction of the second that their imports take. Each still gets a process
of its own, and without a server (on a cluster, or off Linux) it simply starts from nothing.
"""

import atexit
import gc
import marshal
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from epiclaims.errors import InputError
from epiclaims.pipeline import job
from epiclaims.pipeline.build import Build
from epiclaims.pipeline.fingerprints import software
from epiclaims.pipeline.launch import SERVER
from epiclaims.study.config import Config

_DRAWING = ("epiclaims.figures.draw", "epiclaims.figures.paint.diagram", "scipy.integrate")
_IMPORTS = {
    "simulate": ("epiclaims.engines.deterministic.ode", "epiclaims.engines.sampled.gillespie"),
    "shard": ("epiclaims.engines.sampled.gillespie",),
    "figure": _DRAWING,
    "diagrams": _DRAWING,
    "claims": ("epiclaims.claims.judge", "epiclaims.analysis.theory.summary", "scipy.integrate"),
    "report": ("epiclaims.report.build", "typst"),
}


def start(config: Config, stages: Iterable[str] = ()) -> dict[str, str]:
    """Start a server that ends when this process does. Returns what jobs need in their environment.

    It reads the studies and imports for `stages` at once, and for any other stage on demand.
    """
    if sys.platform != "linux":
        return {}  # elsewhere, numerical libraries are not safe to use after a fork
    if os.environ.get(SERVER):
        return {}  # `epiclaims run` has started one already
    folder = tempfile.TemporaryDirectory(prefix="epiclaims-")  # open to this user alone
    address = f"{folder.name}/socket"
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(address)
        except OSError:
            return {}
        listener.listen(1024)
        arguments = [str(listener.fileno()), config.model_dump_json(), *stages]
        server = subprocess.Popen(
            [sys.executable, "-Pm", __name__, *arguments],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
    atexit.register(folder.cleanup)
    atexit.register(server.communicate)
    return {SERVER: address}


def serve(listener: socket.socket, config: Config, stages: Iterable[str]) -> None:
    """Fork a job for each connection, until standard input closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)
    with suppress(InputError):  # the job that meets it will report it
        for name in (build := Build(config)).paths:
            build.study(name)
    for stage in stages:
        _prepare(stage)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        with connection, connection.makefile("rb") as stream, suppress(EOFError, ConnectionError):
            outputs = socket.recv_fds(connection, 1, 2)[1]
            words, folder, environment = marshal.load(stream)
            _prepare(job.parser().parse_args(words).stage)
            if os.fork() == 0:
                listener.close()
                _become_job(connection, outputs, words, folder, environment)
            for output in outputs:
                os.close(output)
        _reap(os.WNOHANG)
    _reap(0)


def _prepare(stage: str) -> None:
    for module in _IMPORTS.get(stage, ()):
        import_module(module)
    software(stage)
    gc.freeze()  # or each job's collector would copy every page of the libraries


def _reap(options: int) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _become_job(
    connection: socket.socket,
    outputs: list[int],
    words: list[str],
    folder: str,
    environment: dict[str, str],
) -> NoReturn:
    build = os.dup(0)

    def stop_with_launcher_or_build() -> None:
        select.select([connection.fileno(), build], [], [])
        os.kill(os.getpid(), signal.SIGINT)

    status = 3
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for target, source in enumerate([os.open(os.devnull, os.O_RDONLY), *outputs]):
            os.dup2(source, target)
        os.chdir(folder)
        os.environ.update(environment)
        threading.Thread(target=stop_with_launcher_or_build, daemon=True).start()
        status = job.main(words)
    except Exception:
        traceback.print_exc()
    finally:
        try:
            sys.stdout.flush()
            sys.stderr.flush()
            connection.sendall(bytes([status]))
        finally:
            os._exit(status)


if __name__ == "__main__":
    descriptor, settings, *expected = sys.argv[1:]
    serve(socket.socket(fileno=int(descriptor)), Config.model_validate_json(settings), expected)
    os._exit(0)  # the build is waiting, and unloading the libraries takes time
