"""Operators on their own hosts: opening the launcher's port, and joining it from elsewhere."""

import mmap
import socket
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mmnet.bus.transport.codec import WireError, decode, encode
from mmnet.bus.transport.handshake import Charter, Join, Refusal
from mmnet.bus.transport.keys import OperatorKey, read_launcher_key
from mmnet.bus.transport.sockets import LinkError, RemoteLink, TcpListener
from mmnet.compiled import load_kernels
from mmnet.errors import InputError, suggestion
from mmnet.process_settings import one_blas_thread
from mmnet.runtime.clocks import RunLostError
from mmnet.runtime.logs import open_log
from mmnet.runtime.process.children import Heartbeat
from mmnet.runtime.process.interrupts import Interrupts
from mmnet.runtime.process.supervisor import Job, Supervisor
from mmnet.runtime.process.worker import serve
from mmnet.runtime.role_factory import NodeFactory
from mmnet.topology.roster import Roster
from mmnet.version import release

PATIENCE_S = 5.0


@dataclass(frozen=True)
class Listen:
    """Which operators join from elsewhere, at which HOST:PORT, and the launcher's key file."""

    address: str
    operators: Sequence[str]
    key_file: Path


def open_port(listen: Listen, roster: Roster) -> TcpListener:
    """Check the operators and the keys, and bind the port, before anything else is started."""
    host, port = _resolve(listen.address)
    if not listen.operators:
        raise InputError("--listen needs --remote, which names an operator that will join")
    for name in listen.operators:
        if name not in roster.operators:
            hint = suggestion(name, roster.operators)
            raise InputError(f"--remote: the topology has no operator {name!r}{hint}")
    key = read_launcher_key(listen.key_file)
    if keyless := [name for name in listen.operators if name not in key.operators]:
        raise InputError(f"{listen.key_file}: holds no key for {keyless[0]!r}; see `mmnet keys`")
    try:
        bound = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"cannot listen at {listen.address}: {error.strerror}") from None
    bound.setblocking(False)
    return TcpListener(bound, key.secret, key.operators)


def join(
    address: str,
    operator: str,
    key: OperatorKey,
    say: Callable[[str], None],
    patience_s: float = PATIENCE_S,
    logs: Path | None = None,
) -> None:
    """Run an operator's nodes for the launcher at HOST:PORT, to the end of its run.

    Raises InputError if the launcher cannot be reached or refuses, and RunLostError if the run
    does not complete.
    """
    host, port = _resolve(address)

    def connect(*_: object) -> RemoteLink:
        return RemoteLink(host, port, key.public, key.secret, key.launcher_public)

    try:
        charter = _ask(connect(), operator, patience_s)
    except (LinkError, WireError) as error:
        why = f"the launcher speaks {error}" if isinstance(error, WireError) else error
        raise InputError(f"cannot join {address}: {why}") from None
    settings = charter.settings()
    factory = NodeFactory(settings)
    load_kernels()  # once, for all the children
    completed = mmap.mmap(-1, 1)  # set by a child that hears the bus say so

    def job(number: int, addresses: tuple[str, ...]) -> Job:
        def work(heartbeat: Heartbeat) -> None:
            roles = {address: factory.build(address) for address in addresses}
            goodbye = serve(connect, roles, heartbeat, PATIENCE_S)
            if goodbye is not None and goodbye.complete:
                completed[0] = 1

        kind, _, index = addresses[0].partition("/")
        label = f"{operator}'s {kind.upper()}s"
        if len(addresses) == 1:
            label = (settings.bs_ids if kind == "bs" else settings.ue_ids)[int(index)]
        return Job(label, work, open_log(logs, f"joined-{number}").bind(who=label))

    supervisor = Supervisor(lambda lost, what, detail: say(f"{lost.label} {what}: it {detail}"))
    with one_blas_thread(), Interrupts() as interrupts:
        try:
            with interrupts.allowed():
                for number, addresses in enumerate(charter.processes):
                    supervisor.start(job(number, addresses))
                say(f"joined {address} as {operator}, in {len(charter.processes)} processes")
                while supervisor.children and not completed[0]:
                    supervisor.poll()
        except RunLostError:
            if not completed[0]:
                raise
        finally:
            supervisor.stop(grace_s=1 if completed[0] else 0)
    if not completed[0]:
        raise RunLostError("the launcher ended the run before it was complete")


def _ask(link: RemoteLink, operator: str, patience_s: float) -> Charter:
    try:
        link.send(encode(Join(operator, release())))
        deadline = time.monotonic() + patience_s
        while time.monotonic() < deadline:
            if parts := link.receive(100):
                answer, _ = decode(parts)
                if isinstance(answer, Charter):
                    return answer
                raise LinkError(
                    answer.reason if isinstance(answer, Refusal) else "a strange answer"
                )
        if link.connected:
            raise LinkError("something listens there, but it does not answer as mmnet would")
        raise LinkError(f"nothing answered there in {patience_s:g} s; is the launcher listening?")
    finally:
        link.close()  # before any fork


def _resolve(address: str) -> tuple[str, int]:
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if not (host and port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 2**16):
        raise InputError(f"{address!r} is not HOST:PORT, such as 127.0.0.1:5555")
    try:
        found = socket.getaddrinfo(host.strip("[]"), int(port), type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"{address}: the host {host!r} is not known") from None
    # IPv4 first, so that both ends take `localhost` to mean the same.
    return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0]), int(port)
