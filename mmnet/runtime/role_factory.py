"""Finding the roles, and building each from its own slice of the topology."""

from functools import cache
from importlib import metadata
from typing import Any

from mmnet.bus.messages import AIR, CLOUD, Role
from mmnet.bus.node_settings import NodeSettings
from mmnet.errors import InputError
from mmnet.mac.plan import Plan
from mmnet.phy.chain import link_model_of
from mmnet.phy.precoders import Precoder
from mmnet.phy.transmitter import Transmitter
from mmnet.plugins import NO_PLUGINS, Plugins
from mmnet.reference.controller_factory import controller_factory
from mmnet.topology.network import Topology

_GROUP = "mmnet.roles"
_OWN_PACKAGE = "mmnet_roles."


@cache
def role_sources() -> dict[str, str]:
    """Return where each role's class is. Another package's entry point wins over our own."""
    sources: dict[str, str] = {}
    for entry in metadata.entry_points(group=_GROUP):
        earlier = sources.get(entry.name, _OWN_PACKAGE)
        if earlier.startswith(_OWN_PACKAGE):
            sources[entry.name] = entry.value
        elif not entry.value.startswith(_OWN_PACKAGE) and entry.value != earlier:
            raise InputError(
                f"two packages replace the role {entry.name!r}: {earlier} and {entry.value}"
            )
    return sources


def role_class(name: str) -> Any:
    """Return the class of the role with this entry point's name, or raise InputError."""
    source = role_sources().get(name)
    if source is None:
        raise InputError(f"no package provides the role {name!r}; is mmnet installed?")
    try:
        return metadata.EntryPoint(name, source, _GROUP).load()
    except Exception as error:
        raise InputError(f"the role {name!r} failed to load from {source}: {error}") from error


class NodeFactory:
    """Builds BSs and UEs. Whatever can be refused or imported is, as this is made."""

    def __init__(self, settings: NodeSettings, precoder: Precoder | None = None) -> None:
        self._settings = settings
        self._transmitter = Transmitter(settings.radio, precoder)
        settings.build_scheduler()
        self._base_station, self._user = role_class("base_station"), role_class("user_equipment")

    def build(self, address: str) -> Role:
        """Return a new role for the BS or the UE at this bus address."""
        kind, _, index = address.partition("/")
        if kind == "bs":
            return self._base_station(int(index), self._settings, self._transmitter)
        return self._user(int(index), self._settings)


class NetworkFactory(NodeFactory):
    """Builds the nodes and the air."""

    def __init__(self, topology: Topology, plugins: Plugins = NO_PLUGINS) -> None:
        super().__init__(NodeSettings.of(topology, plugins.scheduler), plugins.precoder)
        self._topology = topology
        self._air = role_class("air")
        link_model_of(topology.channel)  # so that its kernels are loaded before any fork

    def build(self, address: str) -> Role:
        """Return a new role for the air, or for the node at this bus address."""
        return self._air(self._topology) if address == AIR else super().build(address)


class RoleFactory(NetworkFactory):
    """Builds every role of a run."""

    def __init__(self, topology: Topology, plan: Plan | None, plugins: Plugins) -> None:
        self._new_controller = controller_factory(topology, plan, plugins)
        self._cloud = role_class("cloud")
        super().__init__(topology, plugins)

    def build(self, address: str) -> Role:
        """Return a new role for any bus address."""
        return self._cloud(self._new_controller()) if address == CLOUD else super().build(address)
