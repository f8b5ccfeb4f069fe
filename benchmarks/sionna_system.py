"""A network of mmnet's, set up as a system-level channel of Sionna's, and the rates on it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from sionna.phy.channel.tr38901 import PanelArray, UMa, UMi
from sionna.phy.mimo import rzf_precoding_matrix

from mmnet.antenna.panel import element_gain, in_panel_frame, response
from mmnet.ndarrays import Floats, Ints
from mmnet.topology.network import Topology

# At this speed and spacing, every ray turns many times from one sample to the next.
_SPEED_MPS, SAMPLES_PER_S = 30.0, 100.0


def sionna_channel(
    topology: Topology, bss: Ints, building: str = "low", panels: bool = True
) -> Any:
    """Return Sionna's channel of V16.1 from some of the BSs to all UEs, which have one antenna.

    Args:
        topology: a network on `3gpp-umi` or `3gpp-uma`.
        bss: which BSs to take.
        building: `low` or `high`, for the loss of all buildings.
        panels: whether the BSs have their panels, and not one isotropic antenna.
    """
    geometry, panel = topology.geometry, topology.radio.bs_panel
    carrier_hz = topology.channel.frequency_ghz * 1e9
    single = PanelArray(1, 1, "single", "V", "omni", carrier_hz)
    planar = PanelArray(panel.rows, panel.columns, "single", "V", "38.901", carrier_hz)
    model = {"3gpp-umi": UMi, "3gpp-uma": UMa}[topology.channel.model]
    channel = model(
        carrier_hz, building, single, planar if panels else single, "downlink", spec_version="16.1"
    )
    bs, ue = geometry.bs, geometry.ue
    ue_m = np.column_stack([ue.xy_m, ue.height_m])
    copies_m = ue.xy_m - geometry.offset_m[bss]
    heights_m = np.broadcast_to(bs.height_m[bss, None, None], (*copies_m.shape[:2], 1))
    facing = np.radians([bs.boresight_deg, bs.downtilt_deg, np.zeros(len(bs.xy_m))]).T
    channel.set_topology(
        ut_loc=_batch(ue_m),
        bs_loc=_batch(np.column_stack([bs.xy_m, bs.height_m])[bss]),
        ut_orientations=_batch(0 * ue_m),
        bs_orientations=_batch(facing[bss]),
        ut_velocities=_batch(0 * ue_m + _SPEED_MPS / np.sqrt(3)),
        in_state=torch.tensor(ue.indoor[None]),
        bs_virtual_loc=_batch(np.concatenate([copies_m, heights_m], axis=2)),
        distance_2d_in=_batch(ue.indoor_depth_m),
    )
    return channel


def whole_channels(topology: Topology, bss: Ints, samples: int) -> torch.Tensor:
    """Return Sionna's narrowband channels of one site's BSs, as (BSs, samples, UEs, antennas)."""
    paths, _ = sionna_channel(topology, bss)(samples, SAMPLES_PER_S)
    rows: torch.Tensor = paths[0, :, 0].sum(dim=-2).permute(1, 3, 0, 2)
    return rows


def channels_from_rays(topology: Topology, bss: Ints, samples: int) -> torch.Tensor:
    """Return the same from Sionna's losses and rays, but through our panels, in far less time."""
    channel = sionna_channel(topology, bss[:1], panels=False)
    lsp, scenario = channel.sample_lsp(), channel._scenario
    rays = channel._ray_sampler(lsp)
    k = (scenario.los * lsp.k_factor)[..., None]
    per_cluster = scenario.rays_per_cluster
    shares = torch.cat([k, rays.powers.repeat_interleave(per_cluster, -1) / per_cluster], -1)
    power = (shares / (k + 1) * (lsp.sf * 10 ** (-lsp.pathloss / 10))[..., None])[0, 0].numpy()
    azimuth_deg, zenith_deg = (
        torch.cat([direct_deg[..., None], torch.rad2deg(spread).flatten(3)], -1)[0, 0].numpy()
        for direct_deg, spread in ((scenario.los_aod, rays.aod), (scenario.los_zod, rays.zod))
    )
    turns = torch.rand(len(power), samples, power.shape[1], generator=channel.torch_rng)
    fading = torch.exp(2j * torch.pi * turns).numpy()
    bs, panel, rows = topology.geometry.bs, topology.radio.bs_panel, []
    for facing_deg in zip(bs.boresight_deg[bss], bs.downtilt_deg[bss], strict=True):
        seen = in_panel_frame(azimuth_deg, zenith_deg, *facing_deg)
        amplitude = np.sqrt(power * element_gain(panel, seen))
        responses = response(panel, seen.horizontal, seen.vertical, amplitude)
        rows.append((fading @ responses.transpose(1, 2, 0)).swapaxes(0, 1))
    return torch.tensor(np.array(rows))


Channels = Callable[[Topology, Ints, int], torch.Tensor]


@torch.inference_mode()
def sionna_rates_gbps(topology: Topology, serving: Ints, samples: int, draw: Channels) -> Floats:
    """Return each UE's mean Shannon rate under RZF in one band; `serving` gives its BS."""
    radio, site = topology.radio, topology.geometry.bs.site
    noise_dbm = -174 + 10 * np.log10(radio.bandwidth_mhz * 1e6) + radio.noise_figure_db
    amplitude = 10 ** ((radio.tx_power_dbm - noise_dbm) / 20)
    signal, received = torch.zeros(2, samples, len(serving), dtype=torch.float64)
    for first in np.unique(site[serving]):  # sites are independent, and one at a time needs 1 GB
        bss = np.intersect1d(np.flatnonzero(site == first), serving)
        rows = amplitude * draw(topology, bss, samples).to(torch.complex128)
        for bs, channel in zip(bss, rows, strict=True):  # (samples, UEs, antennas)
            own = np.flatnonzero(serving == bs)
            vectors = rzf_precoding_matrix(channel[:, own], float(len(own)), "double")
            powers = (channel @ vectors).abs().square() / len(own)
            signal[:, own] = powers[:, own, np.arange(len(own))]
            received += powers.sum(dim=-1)
    efficiency = torch.log2(1 + signal / (1 + received - signal)).mean(dim=0)
    return np.asarray(efficiency.numpy() * radio.bandwidth_mhz / 1000)


def _batch(values: Floats) -> torch.Tensor:
    return torch.tensor(values[None], dtype=torch.float32)
