"""All that is learned about one variable, and how it completes a record."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from pygsp_joint.model.departures.law import Posterior
from pygsp_joint.model.departures.spikes import screened
from pygsp_joint.model.expected.units import Units
from pygsp_joint.model.judging.member import Member
from pygsp_joint.model.records.gaps import depth_classes, interpolated


class Completion(NamedTuple):
    """The blended ``mean`` of a record, and the first member's view, which gives its spread."""

    mean: NDArray
    posterior: Posterior
    units: Units


@dataclass(frozen=True, eq=False)
class Ensemble:
    """``shares[depth, member]`` blends the members. The first of them screens the readings."""

    weights: sparse.csr_array
    members: tuple[Member, ...]
    shares: NDArray

    def complete(self, readings: NDArray, *, blended: bool = True) -> Completion:
        """Fill a record in which NaN marks the holes. Its length should be a fast one."""
        known = ~np.isnan(readings)
        units, *others = (m.units.with_newcomers(readings, known) for m in self.members)
        first = self.members[0].departures
        start = interpolated(units.standard(readings), known)
        start = screened(first.law(known.shape[2]), start, known, self.weights).values
        posterior = first.posterior(start, known, self.weights)
        guess = units.natural(posterior.values)
        if not blended or known.all():
            return Completion(guess, posterior, units)

        classes = depth_classes(known)
        mean = guess.copy()
        for member, own, shares in zip(self.members[1:], others, self.shares.T[1:], strict=True):
            found = member.departures.posterior(own.standard(guess), known, self.weights)
            mean += shares[classes] * (own.natural(found.values) - guess)
        return Completion(mean, posterior, units)


def padded(readings: NDArray) -> NDArray:
    """Add holes at the end, up to a length at which the cosine transform is fast."""
    n_times = readings.shape[2]
    extra = fft.next_fast_len(n_times, real=True) - n_times
    return np.pad(readings, [(0, 0), (0, 0), (0, extra)], constant_values=np.nan)
