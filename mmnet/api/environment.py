"""A Gymnasium environment in which the agent takes the place of the cloud.

Observations, rewards and infos are made from the cloud's briefing and the BSs' measurements
alone. The true channel stays inside the Stepper, and the true rates until the episode is over.
"""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from mmnet.api.actions import Actions
from mmnet.api.arguments import plugin_arguments, topology_argument, wrong
from mmnet.api.recent_rates import RecentRates
from mmnet.channel.links import Links
from mmnet.cloud.availability.outages import BlockedLinks, usable
from mmnet.cloud.policies.own_policy import objection, standing_plan
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.objective import utility
from mmnet.cloud.user_rates import UserRates
from mmnet.errors import InputError
from mmnet.gymnasium_registration import ENTRY_POINT, ENVIRONMENT_ID
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan_file import plan_from_names
from mmnet.ndarrays import Ints
from mmnet.phy.precoders import Precoder
from mmnet.plugins import Plugins
from mmnet.process_settings import one_blas_thread
from mmnet.reference import disclosure
from mmnet.reference.feasibility import check_network
from mmnet.runtime.inline import Stepper
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster
from mmnet.topology.schema import MAX_LOAD_MBPS

Observation = dict[str, NDArray[np.float32]]
Info = dict[str, Any]

_SEEDS = 2**63
_DB_PER_LOG = 10 / np.log(10)
# Spaces need finite bounds. No single-precision SINR gives more than these.
_MOST_BITS_PER_HZ, _MOST_DB = 128, 400


class CloudEnv(gymnasium.Env[Observation, Ints]):
    """A step is one frame, the action a plan, and the reward the utility of the measured rates.

    A UE that the frame did not measure keeps its last rate. Under file traffic a queueing formula
    turns each rate into a user throughput, since a frame holds too few files to measure that. The
    last step's `info` has the episode's `geometric_mean_gbps`, as a run's summary would give it.

    Attributes:
        servers: for each UE, the BSs among which its entry of an action picks.
        links: the (BS, UE) pair of each later entry, which is 1 to coordinate it. With
            `on_demand`, a second entry for each of them follows: its priority, or 0 for none.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        topology: Topology | str | PathLike[str],
        precoder: Precoder | None = None,
        render_mode: str | None = None,
        on_demand: bool = False,
    ) -> None:
        topology = topology_argument(topology)
        precoder = plugin_arguments(precoder=precoder).precoder
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise wrong("render_mode", "'ansi', 'rgb_array' or None", render_mode)
        self.render_mode = render_mode
        self._last: tuple[Frame, Measurements] | None = None
        true_links, roster = Links.of(topology), topology.roster
        check_network(true_links)
        self._topology, self._precoder = topology, precoder
        self._briefing = disclosure.briefing(true_links, topology.cloud.knowledge)
        self._blockage = BlockedLinks(self._briefing)
        self._user_rates = UserRates(self._briefing)
        adaptive = topology.radio.spectrum == "adaptive"
        self._actions = Actions(self._briefing.problem, adaptive, bool(on_demand))
        self._stepper: Stepper | None = None
        bs_ids, ue_ids = roster.bs.ids, roster.ue.ids
        self.servers = {
            ue_ids[ue]: [bs_ids[bs] for bs in own] for ue, own in enumerate(self._actions.servers)
        }
        self.links = [(bs_ids[bs], ue_ids[ue]) for bs, ue in self._actions.links]
        if not self.links:
            raise InputError(f"{topology.source}: no UE has a link, so there is nothing to choose")
        ues, links = len(ue_ids), len(self.links)
        bounds = {
            "covered": (0, 1, ues),
            "rate_gbps": (0, _MOST_BITS_PER_HZ * self._briefing.bandwidth_hz / 1e9, ues),
            "rate_share": (0, 1, ues),
            "usable": (0, 1, links),
            "serving": (0, 1, links),
            "coordinated": (0, 1, links),
            "snr_db": (-_MOST_DB, _MOST_DB, links),
            "csi_db": (-_MOST_DB, _MOST_DB, links),
            "csi_share": (0, 1, links),
        }
        if topology.scheduler is not None:
            bounds |= {"busy_share": (0, 1, ues), "granted_share": (0, 1, ues)}
        if topology.traffic.files:
            bounds |= {"load_gbps": (0, MAX_LOAD_MBPS / 1e3, ues), "waiting_files": (0, 1e12, ues)}
        self._boxes = {key: spaces.Box(low, high, (n,)) for key, (low, high, n) in bounds.items()}
        self.observation_space: spaces.Space[Any] = spaces.Dict(dict(self._boxes))
        self.action_space = spaces.MultiDiscrete(self._actions.sizes)
        arguments = {"topology": topology, "precoder": precoder, "render_mode": render_mode}
        self.spec = EnvSpec(
            ENVIRONMENT_ID, ENTRY_POINT, kwargs=arguments | {"on_demand": on_demand}
        )

    def action_of(self, plan: Mapping[str, Any]) -> Ints:
        """Return the action that asks for a plan."""
        return self._actions.action(plan_from_names(plan, self._topology.roster))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start a run of the same network, whose fading and faults are drawn from `seed`."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(_SEEDS)) if seed is None else seed % _SEEDS
        self._stepper = Stepper(_reseeded(self._topology, seed), Plugins(precoder=self._precoder))
        if self._stepper.done:
            raise InputError(f"{self._topology.source}: the cloud is crashed for the whole run")
        start = self._stepper.interval
        self._blockage, self._user_rates = BlockedLinks(self._briefing), UserRates(self._briefing)
        plan = standing_plan(self._briefing, start, None, self._blockage.blocked)
        self._recent = RecentRates(self._briefing, plan)
        first = Frame(FrameKind.OPERATION, start, 1, plan)
        nothing = np.zeros(len(self.servers))
        unmeasured = Measurements(nothing.astype(int), nothing, nothing)
        self._last = first, unmeasured
        return self._observe(first, unmeasured, start), self._info(first, start, None)

    def step(self, action: Ints) -> tuple[Observation, float, bool, bool, Info]:
        """Run one frame. A plan that the cloud may not schedule is first mended."""
        stepper, roster = self._stepper, self._topology.roster
        if stepper is None or stepper.done:
            raise ResetNeeded("there is no episode under way; call reset()")
        start = stepper.interval
        briefing, blocked = self._briefing, self._blockage.blocked
        problem = briefing.problem.at(start)
        plan = self._actions.plan(self._checked(action))
        plan = plan.among(roster.bs.present(start), problem.covered)
        if reason := objection(briefing, start, plan, blocked):
            plan = standing_plan(briefing, start, plan, blocked)
        frame = Frame(FrameKind.OPERATION, start, self._briefing.frame_intervals(start), plan)
        with one_blas_thread():
            measured = stepper.step(frame)
        self._blockage.observe(measured.csi, measured.power)
        self._user_rates.observe(frame, measured)
        self._recent.observe(frame, measured)
        reward = self._reward(usable(problem, briefing.log_snr, self._blockage.blocked))
        self._last = frame, measured
        observation = self._observe(frame, measured, stepper.interval)
        info = self._info(frame, stepper.interval, reason)
        if stepper.done:
            info["geometric_mean_gbps"] = stepper.summary()["geometric_mean_gbps"]
        return observation, reward, False, stepper.done, info

    def render(self) -> Any:
        """Show the last frame: its plan and measured rates as text, or its plan on a map."""
        if self.render_mode is None or self._last is None:
            return None
        frame, measured = self._last
        if self.render_mode == "rgb_array":
            return _plan_as_image(self._topology, frame)
        return _plan_as_text(self._topology.roster, frame, measured)

    def _reward(self, problem: Problem) -> float:
        # As in a run's summary, a UE that has had no file is left out, unless that goes for all.
        counted = self._recent.active & problem.covered
        ues = np.flatnonzero(counted if counted.any() else problem.covered)
        user_gbps = self._user_rates.at_present_load()(self._recent.gbps)
        return float(utility(problem, user_gbps[ues], ues) / (problem.weight[ues].sum() or 1))

    def _checked(self, action: Any) -> Ints:
        if isinstance(action, Mapping):
            raise InputError("action: must be an array; action_of(plan) makes one from a plan")
        values, sizes = np.asarray(action), self._actions.sizes
        if values.shape != sizes.shape or values.dtype.kind not in "biuf":
            raise InputError(f"action: must be {len(sizes)} whole numbers in one dimension")
        if not (valid := (values >= 0) & (values < sizes) & (values == np.round(values))).all():
            at = valid.argmin()
            raise InputError(
                f"action: entry {at} must be a whole number from 0 to {sizes[at] - 1}, "
                f"not {values[at]}"
            )
        return values.astype(int)

    def _observe(self, frame: Frame, measured: Measurements, next_start: int) -> Observation:
        whole, (bs, ue) = self._briefing.problem, self._actions.links.T
        ahead, slot = whole.at(next_start), whole.slot[bs, ue]
        reports, log_power_sum = np.zeros((2, len(bs)))
        for csi in measured.csi:
            if (link := self._actions.link_index.get((csi.bs, csi.ue))) is not None:
                reports[link], log_power_sum[link] = csi.count, csi.log_power_sum
        values = {
            "covered": ahead.covered,
            "rate_gbps": np.nan_to_num(measured.rate_gbps),
            "rate_share": measured.count / frame.intervals,
            "usable": ahead.may_coordinate[ue, slot],
            "serving": frame.plan.serving[ue] == bs,
            "coordinated": self._actions.action(frame.plan)[self._actions.link_bits],
            "snr_db": _DB_PER_LOG * self._briefing.log_snr[ue, slot],
            "csi_db": _DB_PER_LOG * log_power_sum / np.maximum(reports, 1),
            "csi_share": reports / frame.intervals,
        }
        if (load := measured.load) is not None:
            values["busy_share"] = load.busy_intervals / frame.intervals
            values["granted_share"] = load.granted_intervals / frame.intervals
            if (load_gbps := self._user_rates.load_gbps) is not None:
                values["load_gbps"] = load_gbps
                values["waiting_files"] = load.waiting_bits / (self._briefing.file_bits or 1)
        return {
            key: np.clip(np.asarray(values.get(key, 0), np.float32), box.low, box.high)
            for key, box in self._boxes.items()
        }

    def _info(self, frame: Frame, next_start: int, reason: str | None) -> Info:
        problem = self._briefing.problem
        cost = problem.tariff.cost(frame.plan).tolist()
        return {
            "interval": next_start,
            "plan": frame.plan.named(problem.roster),
            "cost": dict(zip(problem.roster.operators, cost, strict=True)),
            "mended": reason or "",
        }


def _reseeded(topology: Topology, seed: int) -> Topology:
    """Change the seed, but keep what it once decided: the UEs' places and the links' losses."""
    channel = topology.channel
    if channel.seed is None:
        channel = channel.model_copy(update={"seed": topology.run.seed})
    return replace(topology, run=topology.run.model_copy(update={"seed": seed}), channel=channel)


def _plan_as_text(roster: Roster, frame: Frame, measured: Measurements) -> str:
    """Return a line for each served UE: its BS, its measured rate and the BSs that shield it."""
    plan, rate_gbps = frame.plan.named(roster), measured.rate_gbps
    lines = [f"interval {frame.start}"]
    for ue, bs in plan["serving"].items():
        rate = rate_gbps[roster.ue.index[ue]]
        nulls = ", ".join(other for other, shielded in plan["coordinate"] if shielded == ue)
        further = ", ".join(other for other, asker in plan.get("on_demand", ()) if asker == ue)
        lines.append(
            f"{ue} on {bs}"
            + (f": {rate:.3f} Gbit/s" if np.isfinite(rate) else "")
            + (f", nulls from {nulls}" if nulls else "")
            + (f", on demand from {further}" if further else "")
        )
    return "\n".join(lines) + "\n"


def _plan_as_image(topology: Topology, frame: Frame) -> NDArray[np.uint8]:
    """Return the frame's plan on a map, shaped (height, width, 3)."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg  # slow to import

    from mmnet.report.figures.network_map import map_figure

    figure = map_figure(topology, frame.plan, frame.start, f"interval {frame.start:,}")
    figure.set_dpi(160)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]
