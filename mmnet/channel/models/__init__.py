"""The channel models, one module for each family.

A further model is a subclass of `base.ChannelModel` in a module of this folder, and an entry in
`mmnet.topology.model_traits` that names it.
"""

from importlib import import_module

from mmnet.channel.models.base import ChannelModel
from mmnet.topology.schema import ChannelSettings


def model_of(settings: ChannelSettings) -> ChannelModel:
    """Return the model that a topology's `[channel]` table names."""
    module, name = settings.traits.implementation.split(".")
    model: ChannelModel = getattr(import_module(f"{__name__}.{module}"), name)(settings)
    return model
