"""The band: a bandwidth for each operator, and a weight on each pair's interference.

Operators of one pool use the sum of their holdings together. On `exclusive` spectrum each operator
is a pool of its own, so sharing and slices are two cases of the same.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mmnet.ndarrays import Bools, Floats, Ints
from mmnet.topology.roster import Roster
from mmnet.topology.schema import Operator, RadioSettings

_THERMAL_NOISE_DBM_PER_HZ = -174


@dataclass(frozen=True)
class Band:
    """Who uses which part of the band. It holds no position and no path loss.

    Attributes:
        holding_hz: what each operator brings.
        pool: for each operator, the first one of its pool.
        leakage: the share of its power with which a BS is heard in another pool.
        noise_figure_db: that of each UE.
        bs_operator: each BS's operator.
        ue_operator: each UE's operator.
    """

    holding_hz: tuple[float, ...]
    pool: tuple[int, ...]
    leakage: float
    noise_figure_db: float
    bs_operator: tuple[int, ...]
    ue_operator: tuple[int, ...]

    @classmethod
    def of(cls, radio: RadioSettings, operators: tuple[Operator, ...], roster: Roster) -> "Band":
        """Return the band that a topology states. An `adaptive` one is taken as shared."""
        names = roster.operators
        equal_mhz = radio.bandwidth_mhz / len(names)
        pools = (names,) if radio.pools is None else radio.pools
        first = {name: min(map(names.index, pool)) for pool in pools for name in pool}
        band = cls(
            tuple(1e6 * (operator.bandwidth_mhz or equal_mhz) for operator in operators),
            tuple(first.get(name, alone) for alone, name in enumerate(names)),
            0.0 if radio.acir_db is None else 10 ** (-radio.acir_db / 10),
            radio.noise_figure_db,
            tuple(roster.bs.operator.tolist()),
            tuple(roster.ue.operator.tolist()),
        )
        return band.on_slices if radio.spectrum == "exclusive" else band

    def of_ues(self, operator: Ints) -> "Band":
        """Return the band for other UEs, such as a map's, which belong to these operators."""
        return replace(self, ue_operator=tuple(operator.tolist()))

    @cached_property
    def on_slices(self) -> "Band":
        """The same band with each operator on its own holding."""
        return replace(self, pool=tuple(range(len(self.pool))))

    @cached_property
    def bandwidth_hz(self) -> Floats:
        """What each operator's nodes use, shaped (operators,)."""
        return np.bincount(self.pool, self.holding_hz).take(self.pool).astype(float)

    @cached_property
    def slice_share(self) -> Floats:
        """Each operator's holding over that, shaped (operators,)."""
        return np.array(self.holding_hz) / self.bandwidth_hz

    @cached_property
    def ue_bandwidth_hz(self) -> Floats:
        """What each UE uses, shaped (UEs,)."""
        return self.bandwidth_hz.take(self.ue_operator)

    @cached_property
    def noise_dbm(self) -> Floats:
        """Each UE's noise, shaped (UEs,)."""
        thermal_dbm = _THERMAL_NOISE_DBM_PER_HZ + 10 * np.log10(self.ue_bandwidth_hz)
        return thermal_dbm + self.noise_figure_db

    @cached_property
    def same_pool(self) -> Bools:
        """Marks the pairs in which the BS may get the UE's CSI, shaped (BSs, UEs)."""
        pool: Ints = np.array(self.pool)
        return np.equal.outer(pool.take(self.bs_operator), pool.take(self.ue_operator))

    @cached_property
    def heard(self) -> Bools:
        """Marks the pairs in which the UE hears the BS at all, shaped (BSs, UEs)."""
        return self.same_pool | (self.leakage > 0)

    @cached_property
    def rejection_db(self) -> Floats:
        """How much weaker a BS of another pool is heard, shaped (BSs, UEs); else 0."""
        return ~self.same_pool * (-10 * np.log10(self.leakage or 1))
