# ruff: noqa: PTH109, PTH110, PTH208
"""Stands in for `python` or `mmnet`: it has the server run its command line, and ends as that does.

It is copied beside the server's socket under both names, and must start in milliseconds. So
it imports neither `pathlib` nor the wrappers of `_signal` and `_socket`.
"""

import _signal
import _socket
import marshal
import os
import sys

folder, name = os.path.split(os.path.realpath(sys.argv[0]))
arguments = ["-m", "mmnet"] * (name == "mmnet") + sys.argv[1:]
pid_fd = int(os.environ.pop("WARM_PID_FD", -1))
fds = [
    fd for fd in map(int, os.listdir("/dev/fd")) if fd != pid_fd and os.path.exists(f"/dev/fd/{fd}")
]
request = marshal.dumps((arguments, dict(os.environ), os.getcwd(), fds))
rights = b"".join(fd.to_bytes(4, sys.byteorder) for fd in fds)

server = _socket.socket(_socket.AF_UNIX)
server.connect(f"{folder}/socket")
server.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, rights)])
server.sendall(request)
with open(server.fileno(), closefd=False) as answers:
    pid = int(answers.readline())
    for number in (_signal.SIGINT, _signal.SIGTERM):
        _signal.signal(number, lambda number, _: os.kill(pid, number))
    if pid_fd >= 0:
        os.write(pid_fd, b"%d" % pid)
    status = int(answers.readline())
if status < 0:
    if -status != _signal.SIGKILL:
        _signal.signal(-status, _signal.SIG_DFL)
    os.kill(os.getpid(), -status)
os._exit(status)
