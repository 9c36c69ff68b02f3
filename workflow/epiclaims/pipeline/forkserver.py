"""One process that imports the libraries and forks each job of a local build.

Most jobs work for a fraction of the second that their imports take. Each still gets a process
of its own, and without a server (on a cluster, or off Linux) it simply starts from nothing.
"""

import atexit
import gc
import marshal
import os
import secrets
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
import traceback
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from epiclaims.errors import InputError
from epiclaims.pipeline import fingerprints, job
from epiclaims.pipeline.build import Build
from epiclaims.pipeline.launch import SERVER
from epiclaims.study.config import Config

_IMPORTS = (
    "epiclaims.engines.deterministic.runs",
    "epiclaims.engines.sampled.gillespie",
    "epiclaims.claims.judge",
    "epiclaims.analysis.theory.summary",
    "epiclaims.figures.draw",
    "epiclaims.report.build",
    "scipy.integrate",
)
_servers: list[subprocess.Popen[bytes]] = []


def start(config: Config) -> dict[str, str]:
    """Start a server that ends with this process. Returns what jobs need in their environment."""
    if sys.platform != "linux":
        return {}  # elsewhere, numerical libraries are not safe to use after a fork
    if os.environ.get(SERVER):
        return {}  # `epiclaims run` has started one already
    address = f"epiclaims-{secrets.token_hex(16)}"
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(f"\0{address}")  # abstract, so a kill leaves no file behind
        except OSError:
            return {}
        listener.listen(1024)
        arguments = [str(listener.fileno()), config.model_dump_json()]
        server = subprocess.Popen(
            [sys.executable, "-Pm", __name__, *arguments],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
    _servers.append(server)
    atexit.register(stop)
    return {SERVER: address}


def stop() -> None:
    """End the server and any job that it still has, and wait until they have gone."""
    while _servers:
        _servers.pop().communicate()


def serve(listener: socket.socket, config: Config) -> None:
    """Fork a job for each connection, until standard input closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)
    with suppress(InputError):  # the job that meets it will report it
        for name in (build := Build(config)).paths:
            build.study(name)
    _prepare()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        with connection, connection.makefile("rb") as stream, suppress(EOFError, ConnectionError):
            if _user(connection) != os.getuid():
                continue
            outputs = socket.recv_fds(connection, 1, 2)[1]
            words, folder, environment = marshal.load(stream)
            if os.fork() == 0:
                listener.close()
                _become_job(connection, outputs, words, folder, environment)
            for output in outputs:
                os.close(output)
        _reap(os.WNOHANG)
    _reap(0)


def _user(connection: socket.socket) -> int:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return int(struct.unpack("iII", credentials)[1])


def _prepare() -> None:
    for module in _IMPORTS:
        import_module(module)
    import_module("epiclaims.figures.draw").warm_up()
    for work in fingerprints.SOFTWARE:
        fingerprints.software(work)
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
        time.sleep(3)  # Python drops an interrupt that lands in a finaliser
        os._exit(130)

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
    descriptor, settings = sys.argv[1:]
    serve(socket.socket(fileno=int(descriptor)), Config.model_validate_json(settings))
    os._exit(0)  # the build is waiting, and unloading the libraries takes time
