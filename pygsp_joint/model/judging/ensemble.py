"""The candidates for a fill, and how their blend completes a record."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from pygsp_joint.model.departures.law import Posterior
from pygsp_joint.model.departures.spikes import screened
from pygsp_joint.model.expected.units import Units
from pygsp_joint.model.judging import plain
from pygsp_joint.model.judging.holding_out import N_DEPTHS, hole_classes
from pygsp_joint.model.judging.member import Member, View
from pygsp_joint.model.records.gaps import DEPTHS, depths, interpolated
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder, under

_DEEP = 0.3  # A blackout is deep this share of a cycle from the nearest reading.
_QUIET = 0.5  # An hour is quiet if its variance is below this share of the day's.


class Completion(NamedTuple):
    """The blended ``mean`` of a record, and the leading member's view, which gives its spread."""

    mean: NDArray
    posterior: Posterior
    units: Units


@dataclass(frozen=True, eq=False)
class Ensemble:
    """``shares[class of hole, candidate]`` blends the members, and then the plain ``methods``.

    The first member leads: it gives bands and scores. If it has terms, one without them follows,
    which screens the readings and leads in records that the terms do not fit.
    """

    weights: sparse.csr_array
    members: tuple[Member, ...]
    shares: NDArray
    methods: tuple[str, ...] = ()

    def complete(self, readings: NDArray, setting: Setting, *, blended: bool = True) -> Completion:
        """Fill a record in which NaN marks the holes. Its length should be a fast one."""
        known, members, shares = ~np.isnan(readings), self.members, self.shares
        look = Member.view_to_fill if blended else Member.view
        first = look(members[0], readings, setting)
        if not first.fits:
            kept = [member.terms is None for member in members]
            members = tuple(compress(members, kept))
            shares = shares[:, kept + [True] * len(self.methods)]
            first = look(members[0], readings, setting)

        # In quiet hours, any event would be a spike to the terms. So one without them screens.
        judge, units = members[bool(first.course)], first.units
        own = look(judge, readings, setting).units if first.course else units
        start = interpolated(own.standard(readings), known)
        start = screened(judge.departures.law(known.shape[2]), start, known, self.weights).values
        if first.course:
            start = interpolated(units.standard(own.natural(start)), known)
        posterior = members[0].departures.posterior(start, known, self.weights)
        guess = units.natural(posterior.values)
        if not blended or known.all():
            return Completion(guess, posterior, units)

        classes, mean = hole_classes(known), guess.copy()
        present = np.bincount(classes[~known], minlength=len(shares)) > 0
        others: list[Member | str] = [*members[1:], *self.methods]
        for candidate, share in zip(others, shares.T[1:], strict=True):
            if share[present].any():
                change = self.change(candidate, first, members[0], guess, readings, setting)
                mean += share[classes] * change * say(candidate, members[0], first, posterior)
        return Completion(mean, posterior, units)

    def change(
        self,
        candidate: Member | str,
        view: View,
        leader: Member,
        guess: NDArray,
        readings: NDArray,
        setting: Setting,
    ) -> NDArray:
        """Return how far a candidate's fill is from the leader's ``guess``."""
        known = ~np.isnan(readings)
        if isinstance(candidate, str):
            # The levels are this record's: a newcomer's borrowed one would mislead its neighbours.
            levels = replace(leader, terms=None).view_to_fill(readings, setting).units
            cleaned, cycle = np.where(known, guess, np.nan), self.members[0].longest_cycle
            given = plain.Given(cleaned, guess, levels, self.weights, cycle)
            return plain.filled(candidate, given) - guess
        is_shared = candidate.terms and candidate.terms is leader.terms
        units = view.units if is_shared else candidate.view_to_fill(readings, setting).units
        found = candidate.departures.posterior(units.standard(guess), known, self.weights)
        return units.natural(found.values) - guess

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        arrays = {
            "shares": self.shares,
            "methods": np.array([name in self.methods for name in plain.METHODS]),
        }
        for number, member in enumerate(self.members):
            arrays |= under(f"member{number}", member.to_arrays())
        return arrays

    @classmethod
    def from_folder(cls, folder: Folder, network: Network, nodes: NDArray) -> Self:
        """Undo :meth:`to_arrays`. Format 1 has no plain methods, and classes by depth alone."""
        methods: tuple[str, ...]
        methods, rows = (), np.minimum(np.arange(2 * N_DEPTHS) % N_DEPTHS, len(DEPTHS))
        if "methods" in folder.arrays:
            used = folder.take("methods", (len(plain.METHODS),), "b")
            methods, rows = tuple(compress(plain.METHODS, used)), np.arange(2 * N_DEPTHS)
        shares = folder.take("shares", (rows.max() + 1, None), within=(-1e-9, 1 + 1e-9))
        if not np.allclose(shares.sum(axis=1), 1):
            raise ValueError("the shares do not sum to 1")
        count = max(shares.shape[1] - len(methods), 1)
        members = (Member.from_folder(folder / f"member{i}", network, nodes) for i in range(count))
        return cls(network.weights, tuple(members), shares[rows], methods)


def say(
    candidate: Member | str, leader: Member, view: View, posterior: Posterior
) -> NDArray | float:
    """A candidate that does not know the cycles has less of a say in their quiet hours.

    So has such a member deep in a blackout, where it could only imitate them.
    """
    if view.course is None or (isinstance(candidate, Member) and candidate.terms):
        return 1.0
    variance = view.course.scale**2
    loudness = variance * posterior.law.variance / variance.mean(axis=2, keepdims=True)
    share = np.minimum(loudness / _QUIET, 1)
    if isinstance(candidate, Member) and leader.cycles:
        silence = np.maximum(depths(posterior.known.sum(axis=0) > 0) - 1, 0)
        share *= np.maximum(1 - silence / (_DEEP * leader.cycles.lengths[0]), 0)
    return share


def padded(readings: NDArray) -> NDArray:
    """Add holes at the end, up to a length at which the cosine transform is fast."""
    n_times = readings.shape[2]
    extra = fft.next_fast_len(n_times, real=True) - n_times
    return np.pad(readings, [(0, 0), (0, 0), (0, extra)], constant_values=np.nan)


def padded_setting(setting: Setting) -> Setting:
    """Let the added steps repeat the last one."""
    n_times = setting.steps.shape[1]
    return setting.during(np.minimum(np.arange(fft.next_fast_len(n_times, real=True)), n_times - 1))
