"""What a rule runs: hand the job to the build's fork server, or else start it in a new Python.

This file is run by path, without `site`, and imports nothing of the package, so it starts at once.
"""

import marshal
import os
import socket
import sys

SERVER = "EPICLAIMS_FORK_SERVER"
"""Names the socket of `forkserver`, while a local build has one."""


def main(words: list[str]) -> int:
    if not os.environ.get(SERVER):
        os.execv(sys.executable, [sys.executable, "-Pm", "epiclaims.pipeline.job", *words])
    try:
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(f"\0{os.environ[SERVER]}")
        socket.send_fds(connection, [b"."], [sys.stdout.fileno(), sys.stderr.fileno()])
        connection.sendall(marshal.dumps((words, os.getcwd(), dict(os.environ))))  # noqa: PTH109
        status = connection.recv(1)
    except OSError:
        status = b""  # the server is gone, and a job must not outlive its build
    except KeyboardInterrupt:
        return 130
    if not status:
        print("The job's process was killed, perhaps for want of memory.", file=sys.stderr)
    return status[0] if status else 137


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
