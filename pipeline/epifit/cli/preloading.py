"""Under `dvc repro` on Linux, the stages are forked from a process with the libraries loaded.

DVC starts Python afresh for each stage, and many stages take longer to import than to run. So the
first leaves a fork server behind, which lives as long as DVC does. Each later one hands its
arguments and streams to that, and waits for the exit code. Until it is ready, they run as usual.
"""

import hashlib
import json
import os
import select
import signal
import socket
import struct
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from epifit.stages.sequence import ALL_STAGES, Stage

STREAMS = (0, 1, 2)
LONGEST_REQUEST = 1 << 16  # bytes
_COMMANDS = {*Stage, "reproduce", "index"}
_IMPORTED_LATE = ("forecasting.making", "inference.sample.groups")


@contextmanager
def preloaded() -> Iterator[None]:
    """Runs the block in this process, or in a fork of the server that stands in for it."""
    client = None
    if _is_a_stage():
        with suppress(OSError):  # as where a sandbox allows no sockets
            client = _hand_over_or_start_server()
    if client is None:
        yield
        return
    code = 1
    try:
        yield
        code = 0
    except SystemExit as ended:
        code = ended.code if isinstance(ended.code, int) else int(ended.code is not None)
        raise
    finally:
        client.send(bytes([code % 256]))
        client.detach()  # so that it closes only when all output has been written


def _is_a_stage() -> bool:
    wanted = "DVC_STAGE" in os.environ and os.environ.get("EPIFIT_PRELOAD") != "0"
    return wanted and sys.platform == "linux" and not _COMMANDS.isdisjoint(sys.argv[1:2])


def _address() -> str:
    """Stages share a server only if they differ in nothing but their arguments."""
    environment = sorted(item for item in os.environ.items() if item[0] != "DVC_STAGE")
    shared = os.getppid(), sys.executable, __file__, Path.cwd(), environment
    return f"\0epifit-{hashlib.sha256(ascii(shared).encode()).hexdigest()}"


def _is_own(peer: socket.socket) -> bool:
    """Such an address has no file, and so no permissions."""
    credentials = peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return struct.unpack("iII", credentials)[1] == os.getuid()


def _hand_over_or_start_server() -> socket.socket | None:
    """Only in a fork of the server does it give something: the connection to the stage."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as link:
        if link.connect_ex(address := _address()) == 0:
            if _is_own(link):
                socket.send_fds(link, [json.dumps(sys.argv).encode()], STREAMS)
                _await_exit(link)
            return None
        link.bind(address)  # fails while a server is still loading
        dvc = os.pidfd_open(os.getppid())
        if os.fork():
            os.close(dvc)
            return None
        try:
            return _serve(link, dvc)
        except BaseException:  # the stages do without it, and will meet any real fault themselves
            os._exit(1)


def _await_exit(link: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the fork gets Ctrl-C too, and answers it
    code = b""
    with suppress(OSError):
        code = b"".join(iter(lambda: link.recv(1), b""))
    sys.exit(code[0] if code else "error: the stage was stopped, most likely for lack of memory.")


def _serve(listener: socket.socket, dvc: int) -> socket.socket:
    for stream in STREAMS:
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    threading.Thread(target=_end_with, args=(dvc,), daemon=True).start()
    _load()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # or each fork would stay as a zombie
    listener.listen()
    while True:
        client = listener.accept()[0]
        if _is_own(client) and not os.fork():
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            return _in_place_of(client)
        client.close()


def _end_with(process: int) -> None:
    select.select([process], [], [])
    os._exit(0)


def _load() -> None:
    import numpy as np

    from epifit.model import load_model
    from epifit.solver import Simulator

    for module in (*ALL_STAGES, *_IMPORTED_LATE):
        import_module(f"epifit.{module}")
    model = load_model("sir")  # its solve compiles the solver, while the data are being read
    Simulator(model, [model.vocabulary["I"]]).solve(model.default_parameters(), np.ones(1))


def _in_place_of(client: socket.socket) -> socket.socket:
    import fcntl

    request, streams, *_ = socket.recv_fds(client, LONGEST_REQUEST, len(STREAMS))
    for theirs, own in zip(streams, STREAMS, strict=True):
        os.dup2(theirs, own)
        os.close(theirs)
    # The old objects remember whether their streams were terminals, files or pipes.
    sys.stdout, sys.stderr = (
        os.fdopen(stream, "w", 1, sys.stderr.encoding, closefd=False) for stream in STREAMS[1:]
    )
    sys.argv[:] = json.loads(request)
    # If the stage is killed, its end of the connection closes, and SIGIO then ends this fork.
    fcntl.fcntl(client, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(client, fcntl.F_SETFL, os.O_ASYNC)
    return client
