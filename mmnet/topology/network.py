"""A resolved topology: self-contained, with every node listed and no file left to read.

Each section has the keys of the file, with those filled in that follow from others:
`radio.bandwidth_mhz`, `radio.bs_antennas`, `radio.ue_antennas`, `radio.combiner` and
`network.wrap_shift_m`. An operator's `bs` and `ue` list every sector and every UE singly.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology import schema
from mmnet.topology.band import Band
from mmnet.topology.buildings import Buildings
from mmnet.topology.geometry import BsGeometry, Geometry, UeGeometry
from mmnet.topology.movement import Movement, Track
from mmnet.topology.path_table import NamedPaths, PathTable
from mmnet.topology.roster import Roster, change_points
from mmnet.topology.trace_formats import FIRST_DATE_S
from mmnet.topology.track_file import TrackFile


@dataclass(frozen=True, eq=False)
class Topology:
    """A network and the settings of a run on it.

    Attributes:
        name: names the run folders.
        roster: its `operators`, `bs.ids` and `ue.ids` are the names, in the order of every array.
    """

    name: str
    run: schema.RunSettings
    radio: schema.RadioSettings
    channel: schema.ChannelSettings
    network: schema.NetworkSettings
    penalty: schema.PenaltySettings
    cloud: schema.CloudSettings
    traffic: schema.TrafficSettings
    scheduler: schema.SchedulerSettings | None  # None if every UE always has a stream
    mobility: schema.MobilitySettings
    operators: tuple[schema.Operator, ...]
    links: tuple[schema.LinkLoss, ...]
    faults: tuple[schema.Fault, ...]
    stated: schema.TopologyFile  # as it was written; further settings are laid over this
    stated_paths: NamedPaths | None = None  # before BSs were split into sectors
    path_table: PathTable | None = None
    backhaul: schema.BackhaulSettings = field(default_factory=schema.BackhaulSettings)
    track_file: TrackFile = field(default_factory=TrackFile)
    buildings: Buildings | None = None
    source: str = "topology"  # what error messages call it
    folder: Path = Path()  # where a setting that names another file looks for it

    @cached_property
    def roster(self) -> Roster:
        """The names of the operators, the BSs and the UEs, in the order of every array."""
        return Roster.of(self.operators, {ue: self._stays(ue) for ue in self.tracks})

    @property
    def tracks(self) -> Mapping[str, Track]:
        """The recorded tracks by UE id, with the times of their file."""
        return self.track_file.tracks

    @cached_property
    def track_start_s(self) -> float:
        """The time of the tracks at which the run starts."""
        if self.mobility.start_s is not None:
            return self.mobility.start_s
        first_s = min((float(track.time_s[0]) for track in self.tracks.values()), default=0.0)
        return first_s if first_s > FIRST_DATE_S else 0.0

    @property
    def channel_seed(self) -> int:
        """Keys what makes this network the one that it is: its large-scale draws and its routes."""
        return self.run.seed if self.channel.seed is None else self.channel.seed

    @cached_property
    def movement(self) -> Movement:
        """The UEs' routes."""
        nodes = [node for operator in self.operators for node in (*operator.bs, *operator.ue)]
        all_nodes_m = np.array([(node.x_m, node.y_m) for node in nodes], float)
        start_s = self.track_start_s
        tracks = {ue: t._replace(time_s=t.time_s - start_s) for ue, t in self.tracks.items()}
        return Movement(
            self._ues, self.mobility, self.channel_seed, all_nodes_m, tracks, self.buildings
        )

    @cached_property
    def moving_ues(self) -> Bools:
        """Marks the UEs that ever change their position, shaped (UEs,)."""
        still = np.zeros(len(self._ues), bool)
        return still if self.mobility.model == "none" else self.movement.moves

    @cached_property
    def moving(self) -> bool:
        """Whether any UE ever changes its position."""
        return bool(self.moving_ues.any())

    @cached_property
    def ue_weight(self) -> Floats:
        """The weight of each UE's operator in the utility, shaped (UEs,)."""
        return np.array([operator.weight for operator in self.operators])[self.roster.ue.operator]

    @cached_property
    def service_allowed(self) -> Bools:
        """Marks the pairs in which the rules let the BS serve the UE, shaped (BSs, UEs)."""
        near = self.geometry.distance_m <= (self.cloud.cell_radius_m or np.inf)
        # The cloud never learns where a moving UE has got to, so no radius can bind it.
        hosts = self.band.same_pool if self.cloud.roaming else self.roster.same_operator
        return (near | self.moving_ues) & hosts

    @cached_property
    def band(self) -> Band:
        """Who uses which part of the band."""
        return Band.of(self.radio, self.operators, self.roster)

    @cached_property
    def across_pools(self) -> Bools:
        """Marks the pairs that no plan may name, shaped (BSs, UEs).

        With neither pools nor leakage stated, a link between two slices only has no path.
        """
        return ~self.band.same_pool & (self.radio.pools is not None or self.band.leakage > 0)

    @cached_property
    def backhaul_intervals(self) -> Ints:
        """How long a report takes to a BS that does not serve its UE, shaped (BSs, UEs)."""
        intra, inter = (
            self.backhaul.intra_operator_intervals,
            self.backhaul.inter_operator_intervals,
        )
        return np.where(self.roster.same_operator, intra, inter) * self.band.same_pool

    def in_range(self, geometry: Geometry) -> Bools:
        """Mark the pairs that neither the band nor `range_m` keeps apart, shaped (BSs, UEs)."""
        return self.band.heard & (geometry.distance_m <= (self.channel.range_m or np.inf))

    def on_spectrum(self, spectrum: str) -> "Topology":
        """Return the same network with `radio.spectrum` at `shared` or at `exclusive`."""
        if spectrum == self.radio.spectrum:
            return self
        return replace(self, radio=self.radio.model_copy(update={"spectrum": spectrum}))

    def on_one_spectrum(self, chosen: str | None) -> "Topology":
        """Return the network as a plan that chose this spectrum, or none, finds it.

        Only an `adaptive` band follows the choice, and without one it is shared.
        """
        return self.on_spectrum(chosen or "shared") if self.radio.spectrum == "adaptive" else self

    def step_at(self, interval: int) -> range:
        """Return the intervals around this one in which no UE's position is updated."""
        if not self.moving:
            return range(3 * schema.MAX_INTERVALS)  # the Oracle draws from beyond any run's end
        first = interval - interval % self.mobility.step_intervals
        return range(first, first + self.mobility.step_intervals)

    def geometry_at(self, interval: int) -> Geometry:
        """Return where the nodes are in that interval."""
        first = self.step_at(interval).start
        if first == 0:
            return self.geometry
        xy_m, velocity_mps = self.movement.at(first * self.run.interval_ms / 1000)
        bs, ue = self.geometry.bs, replace(self._stated_ues, xy_m=xy_m, velocity_mps=velocity_mps)
        return Geometry(bs, ue).among(self.buildings, self.channel_seed)

    @cached_property
    def geometry(self) -> Geometry:
        """Where the nodes are at the start."""
        bss = [bs for operator in self.operators for bs in operator.bs]
        defaults = self.channel.traits.bs_height_m, self.radio.tx_power_dbm
        bs = BsGeometry.of(bss, *defaults, self.network.wrap_shift_m)
        return Geometry(bs, self._stated_ues).among(self.buildings, self.channel_seed)

    def file_contents(self) -> Iterator[bytes]:
        """Yield what was read from other files, which tells apart networks with equal keys."""
        arrays = list(self.path_table.columns(self.radio.subbands > 1)) if self.path_table else []
        arrays += [array for track in self.tracks.values() for array in track]
        arrays += [*self.buildings.walls, self.buildings.height_m] if self.buildings else []
        return (array.tobytes() for array in arrays)

    def load_mbps(self, interval: int) -> Floats:
        """Return the load that `files` traffic offers each UE in that interval, shaped (UEs,)."""
        roster, load_mbps = self.roster, self._first_load_mbps.copy()
        for change in self.traffic.change:
            if change.holds_at(interval):
                chosen = np.ones(len(load_mbps), bool)
                if change.operator is not None:
                    chosen = roster.ue.operator == roster.operators.index(change.operator)
                if change.ue is not None:
                    chosen &= np.arange(len(chosen)) == roster.ue.index[change.ue]
                load_mbps[chosen] = change.load_mbps
        return load_mbps

    @cached_property
    def changes(self) -> tuple[int, ...]:
        """Interval 0, and each in which a node, a link's extra loss or a load comes or goes."""
        timed = *self.links, *(self.traffic.change if self.traffic.files else ())
        edges = [edge for entry in timed for edge in (entry.from_interval, entry.until_interval)]
        return change_points([*self.roster.changes, *(edge or 0 for edge in edges)])

    def _stays(self, ue: str) -> Ints:
        """Return the intervals from and until which a UE's track lets it exist, (segments, 2)."""
        spans_s = self.tracks[ue].spans_s - self.track_start_s
        if self.mobility.presence != "tracked":
            spans_s[0, 0], spans_s[-1, 1] = -np.inf, np.inf
        intervals = (1000 * spans_s / self.run.interval_ms).clip(0, schema.MAX_INTERVALS)
        return np.ceil(intervals.round(2)).astype(int)  # a date is a little off, as a float

    @cached_property
    def _ues(self) -> list[schema.UeNode]:
        return [ue for operator in self.operators for ue in operator.ue]

    @cached_property
    def _stated_ues(self) -> UeGeometry:
        """The UEs at the start, before any footprint puts one indoors."""
        xy_m, velocity_mps = self.movement.at(0)
        return replace(UeGeometry.of(self._ues, velocity_mps), xy_m=xy_m)

    @cached_property
    def _first_load_mbps(self) -> Floats:
        stated = [
            (ue.load_mbps, operator.load_mbps, self.traffic.load_mbps)
            for operator in self.operators
            for ue in operator.ue
        ]
        return np.array([next(load for load in own if load is not None) for own in stated], float)
