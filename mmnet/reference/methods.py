"""The methods that a topology may name, and whether those that it names can run."""

from dataclasses import replace

from mmnet.channel.links import Links
from mmnet.cloud.search.exhaustive import check_size
from mmnet.errors import InputError
from mmnet.phy.transmitter import Transmitter
from mmnet.plugins import NO_PLUGINS, Plugins, load_plugin
from mmnet.reference import disclosure
from mmnet.reference.baselines import BASELINES
from mmnet.reference.feasibility import check_network
from mmnet.reference.lossless_run import scheduler_of

POLICIES = ("hybrid", "distributed", *BASELINES, "oracle")
LEARNERS = ("link-gain", "graph", "mlp")


def check_methods(links: Links, plugins: Plugins = NO_PLUGINS) -> Plugins:
    """Refuse a network or methods that cannot run; return `plugins` with the named ones added."""
    check_network(links)
    topology = links.topology
    cloud = topology.cloud
    try:
        Transmitter(topology.radio, plugins.precoder)
        scheduler_of(topology, plugins.scheduler)
        if plugins.policy is None and cloud.policy not in POLICIES:
            make = load_plugin("mmnet.policies", cloud.policy, "cloud.policy", POLICIES)
            plugins = replace(plugins, policy=make())
        if plugins.learner is None and cloud.learner not in LEARNERS:
            make = load_plugin("mmnet.learners", cloud.learner, "cloud.learner", LEARNERS)
            plugins = replace(plugins, learner=make())
        has_posterior = plugins.learner is None and cloud.learner == "link-gain"
        if cloud.exploration == "thompson" and not has_posterior:
            raise InputError("cloud.exploration: 'thompson' needs the posterior of 'link-gain'")
        if cloud.solver == "exhaustive":
            check_size(disclosure.briefing(links, cloud.knowledge).problem)
    except InputError as error:
        raise InputError(f"{topology.source}: {error}") from None
    return plugins
