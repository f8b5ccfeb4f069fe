"""Candidate states, held as their few differences from one state."""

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
        after, edits = state.copy(), self.link[candidate] != NO_EDIT
        after.ravel()[self.link[candidate, edits]] = self.role[candidate, edits]
        return after

    def rows(self, state: Ints, ues: Ints) -> Ints:
        """Undo `between`; `ues` is sorted, and holds every UE that a move touches."""
        rows = np.repeat(state[None, ues], len(self), axis=0)
        candidate, edit = np.nonzero(self.link != NO_EDIT)
        ue, slot = np.divmod(self.link[candidate, edit], state.shape[1])
        rows[candidate, np.searchsorted(ues, ue), slot] = self.role[candidate, edit]
        return rows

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
