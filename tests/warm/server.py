"""Imports mmnet once, and then forks a process for each command line that a client sends."""

import atexit
import fcntl
import gc
import io
import marshal
import os
import pkgutil
import runpy
import select
import signal
import socket
import sys
import tempfile
import threading
import types
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_LIBRARIES = """
    matplotlib.backends.backend_agg matplotlib.backends.backend_pdf matplotlib.backends.backend_svg
    numpy.random psutil scipy.optimize scipy.special threadpoolctl
    mmnet_roles.air mmnet_roles.base_station mmnet_roles.cloud mmnet_roles.user_equipment
""".split()  # noqa: SIM905
_RARELY_USED = ("torch", "cvxpy", "gymnasium")  # a large process is slow to fork


def preload():
    import mmnet
    from tests.kernels import load_all_kernels
    from tests.warm import economies

    gc.disable()
    sys.modules.update(dict.fromkeys(_RARELY_USED))  # so that importing one fails
    economies.install()
    for module in pkgutil.walk_packages(mmnet.__path__, "mmnet."):
        if module.name != "mmnet.__main__":
            with suppress(ImportError):
                import_module(module.name)
    for name in _RARELY_USED:
        del sys.modules[name]
    for name in _LIBRARIES:
        import_module(name)
    load_all_kernels()
    gc.freeze()
    gc.enable()


def serve(listener):
    """Return a command line in each process that is to run one, and exit when stdin closes."""
    signal.signal(signal.SIGCHLD, reap)
    loaded = False
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        if not loaded:  # many runs of pytest start no process
            preload()
            loaded = True
        with listener.accept()[0] as client:
            if os.fork() == 0:
                listener.close()
                return start(client)
    os._exit(0)


def reap(*_):
    """Wait for the children, since the time of one that is ignored would count nowhere."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def start(client):
    """Fork once more, so that one process can wait for the other and tell the client of its end."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    _, received, _, _ = socket.recv_fds(client, 1, 64)
    with client.makefile("rb") as request:
        arguments, environment, folder, fds = marshal.load(request)
    if pid := os.fork():
        for fd in received:
            os.close(fd)
        threading.Thread(target=kill_with, args=(client, pid)).start()
        with suppress(OSError):
            client.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        os._exit(0)
    os.setsid()
    client.sendall(b"%d\n" % os.getpid())
    client.close()
    take_files(received, fds)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    return arguments


def kill_with(client, pid):
    with suppress(OSError):
        client.recv(1)  # which returns when the client is gone
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)


def take_files(received, fds):
    """Give the client's open files the numbers that they have there."""
    above = [fcntl.fcntl(fd, fcntl.F_DUPFD, max(fds) + 1) for fd in received]
    for fd in received:
        os.close(fd)
    for fd, number in zip(above, fds, strict=True):
        os.dup2(fd, number)
        os.close(fd)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        file = io.FileIO(number, "w" if number else "r", closefd=False)
        stream = io.TextIOWrapper(file, "utf-8", "backslashreplace", write_through=True)
        setattr(sys, name, stream)
        setattr(sys, f"__{name}__", stream)


def run(arguments):
    """Do what `python [-P] (-m MODULE | -c CODE | SCRIPT) ...` would."""
    safe_path = arguments[0] == "-P"
    first, *rest = arguments[safe_path:]
    here = Path.cwd() if first in ("-m", "-c") else Path(first).resolve().parent
    given = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    sys.path[:1] = [str(here)] * (not safe_path) + list(given)
    if first == "-m":
        sys.argv = rest
        runpy.run_module(rest[0], run_name="__main__", alter_sys=True)
    elif first == "-c":
        sys.argv, sys.modules["__main__"] = [first, *rest[1:]], types.ModuleType("__main__")
        exec(rest[0], vars(sys.modules["__main__"]))
    else:
        sys.argv = [first, *rest]
        runpy.run_path(str(Path(first).resolve()), run_name="__main__")


def leave(status):
    """Exit without freeing each object, which would first copy every page of the server's."""
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    sys.executable = sys.argv[2]  # so that the workers of a study start quickly too
    command_line = serve(socket.socket(fileno=int(sys.argv[1])))
    try:
        run(command_line)
    except SystemExit as ending:
        if not isinstance(ending.code, int | None):
            raise
        leave(ending.code or 0)
    leave(0)
