from mmnet.bus.node_settings import NodeSettings
from mmnet.bus.transport.codec import decode, encode
from mmnet.bus.transport.handshake import Charter
from tests.bus.runs import FILES, MOVING
from tests.runtime.harness import toy


def test_another_host_gets_all_the_settings_of_its_nodes():
    topology = toy(scheduler__max_streams=2, radio__csi_period_intervals=5, **FILES | MOVING)
    settings = NodeSettings.of(topology)
    charter, _ = decode(encode(Charter.of(settings, [("bs/0",)])))
    assert charter.settings() == settings
