"""Candidate states, held as their few differences from one state, and where those may lie."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmnet.cloud.problem import COORDINATED, SERVED, Problem
from mmnet.ndarrays import Bools, Floats, Ints

NO_EDIT = -1


@dataclass(frozen=True, eq=False)
class Moves:
    """Each candidate gives some links a new role, and no link twice.

    Attributes:
        link: Indices into the flattened state, int64 shaped (candidates, edits). NO_EDIT pads.
        role: The role that each of those links gets, int8 of the same shape.
    """

    link: Ints
    role: Ints

    @classmethod
    def of(cls, *edits: tuple[Ints, Ints | int]) -> "Moves":
        """Build candidates from (links, roles) pairs, each of which is one edit of them all."""
        link = np.empty((len(edits[0][0]), len(edits)), np.int64)
        role = np.empty(link.shape, np.int8)
        for column, (links, roles) in enumerate(edits):
            link[:, column], role[:, column] = links, roles
        return cls(link, role)

    @classmethod
    def where(cls, differs: Bools, links: Ints, roles: Ints) -> "Moves":
        """Build candidates that give `links` the `roles` where marked; all are (candidates, n).

        One row of `links` serves for all candidates.
        """
        links = np.broadcast_to(links, differs.shape)
        candidate, _ = np.nonzero(differs)
        edit = np.arange(len(candidate)) - np.searchsorted(candidate, candidate)
        link = np.full((len(differs), edit.max(initial=0) + 1), NO_EDIT, np.int64)
        role = np.zeros(link.shape, np.int8)
        link[candidate, edit], role[candidate, edit] = links[differs], roles[differs]
        return cls(link, role)

    @classmethod
    def between(cls, state: Ints, ues: Ints, rows: Ints) -> "Moves":
        """Return the moves that replace the rows of `ues` by `rows` (candidates, ues, slots)."""
        slots = state.shape[1]
        links = (ues[:, None] * slots + np.arange(slots)).ravel()
        roles = rows.reshape(len(rows), len(links))
        return cls.where(roles != state[ues].ravel(), links, roles)

    @classmethod
    def of_rows(cls, state: Ints, ue: Ints, rows: Ints) -> "Moves":
        """Return the moves that each replace the row of one `ue`; `rows` is (candidates, slots)."""
        slots = state.shape[1]
        return cls.where(rows != state[ue], ue[:, None] * slots + np.arange(slots), rows)

    @classmethod
    def join(cls, parts: Sequence["Moves"]) -> "Moves":
        """Put the candidates of several parts one after another."""
        shape = sum(map(len, parts)), max(part.link.shape[1] for part in parts)
        link, role, first = np.full(shape, NO_EDIT, np.int64), np.zeros(shape, np.int8), 0
        for part in parts:
            place = slice(first, first + len(part)), slice(part.link.shape[1])
            link[place], role[place] = part.link, part.role
            first += len(part)
        return cls(link, role)

    def __len__(self) -> int:
        return len(self.link)

    def __getitem__(self, candidates: Ints | Bools | slice) -> "Moves":
        return Moves(self.link[candidates], self.role[candidates])

    def merged(self) -> "Moves":
        """Return one candidate that makes all these moves, which must touch different links."""
        return Moves(self.link.reshape(1, -1), self.role.reshape(1, -1))

    def beside(self, others: "Moves") -> "Moves":
        """Return candidates that each make one of these moves and one of as many others."""
        return Moves(np.hstack([self.link, others.link]), np.hstack([self.role, others.role]))

    def ues(self, state: Ints, candidate: int) -> Ints:
        """Return the UE of each edit of one candidate."""
        return self.link[candidate, self.link[candidate] != NO_EDIT] // state.shape[1]

    def applied(self, state: Ints, candidate: int) -> Ints:
        """Return the state after one candidate's move."""
        return self[candidate : candidate + 1].states(state)[0]

    def states(self, state: Ints) -> Ints:
        """Return the state after each move, shaped (candidates, UEs, slots)."""
        states = np.repeat(state[None], len(self), axis=0)
        candidate, edit = np.nonzero(self.link != NO_EDIT)
        states.reshape(len(self), -1)[candidate, self.link[candidate, edit]] = self.role[
            candidate, edit
        ]
        return states

    def cost(self, problem: Problem, state: Ints) -> Floats:
        """Return what each move adds to each operator's cost, shaped (candidates, operators)."""
        before, price = state.take(self.link), problem.price.take(self.link)
        serving = (self.role == SERVED).astype(float) - (before == SERVED)
        coordinating = (self.role == COORDINATED).astype(float) - (before == COORDINATED)
        added = (problem.tariff.served_price * serving + price * coordinating) * (self.link >= 0)
        operators = len(problem.tariff.budget)
        account = problem.payer.take(self.link) + operators * np.arange(len(self))[:, None]
        cost = np.bincount(account.ravel(), added.ravel(), len(self) * operators)
        return cost.reshape(-1, operators).astype(float, copy=False)


STAY = Moves(np.full((1, 1), NO_EDIT, np.int64), np.zeros((1, 1), np.int8))


class Neighbourhood:
    """Some UEs whose rows of the state may change while all others stand still.

    Working on one neighbourhood at a time keeps the cost of a step the same however large the
    network is.

    Attributes:
        ues: Its UEs, sorted.
        bs: Their rows of the problem's `bs`; `may_serve` and `may_coordinate` likewise.
        links: The index of each of their links in the flattened state, shaped (ues, slots).
        scored: The UEs whose rates a change here can move, sorted.
        within_scored: Where `ues` stand in `scored`.
    """

    def __init__(self, problem: Problem, ues: Ints, scores_everyone: bool = False) -> None:
        self.problem = problem
        self.ues = ues
        self.bs = problem.bs[ues]
        self.may_serve = problem.may_serve[ues]
        self.may_coordinate = problem.may_coordinate[ues]
        slots = problem.bs.shape[1]
        self.links = ues[:, None] * slots + np.arange(slots)
        touched = np.zeros(problem.bs_count + 1, bool)
        touched[self.bs[problem.exists[ues]]] = True
        affected = np.any(touched[problem.bs], axis=1) | scores_everyone
        affected[ues] = True
        self.scored = np.flatnonzero(affected)
        self.within_scored = np.searchsorted(self.scored, ues)


def ues_around(problem: Problem, state: Ints, rank: Ints, bs: int, most: int) -> Ints:
    """Return the BS's own UEs, and those it matters to most, up to `most` in all.

    `rank` is each link's place among the links of its UE, the strongest first.
    """
    ues = np.flatnonzero(problem.covered)
    slot = problem.slot[bs, ues]
    own = (state[ues, slot] == SERVED) & (slot >= 0)
    place = np.where(slot >= 0, rank[ues, slot], state.shape[1])
    order = np.argsort(np.where(own, -1, place), kind="stable")
    return np.sort(ues[order[: max(most, own.sum())]])
