"""All that is learned about one variable, and how it completes a record."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from pygsp_joint.model.departures.spikes import screened
from pygsp_joint.model.judging.member import Member, Posterior
from pygsp_joint.model.records.gaps import depth_classes, interpolated


class Completion(NamedTuple):
    """The blended ``mean`` of a record, and the first member's view, which gives its spread."""

    mean: NDArray
    posterior: Posterior
    suspects: NDArray


@dataclass(frozen=True, eq=False)
class Ensemble:
    """``shares[depth, member]`` blends the members. The first of them screens the readings."""

    weights: sparse.csr_array
    members: tuple[Member, ...]
    shares: NDArray

    def complete(self, readings: NDArray, *, blended: bool = True) -> Completion:
        """Fill a record in which NaN marks the holes. Its length should be a fast one."""
        known = ~np.isnan(readings)
        first, *others = (member.for_record(readings, known) for member in self.members)
        start = interpolated(first.units.standard(readings), known)
        start, suspects = screened(first.law(known.shape[2]), start, known, self.weights)
        posterior = first.posterior(first.units.natural(start), known, self.weights)
        guess = posterior.natural
        if not blended or known.all():
            return Completion(guess, posterior, suspects)

        classes = depth_classes(known)
        mean = guess.copy()
        for member, shares in zip(others, self.shares.T[1:], strict=True):
            mean += shares[classes] * (member.posterior(guess, known, self.weights).natural - guess)
        return Completion(mean, posterior, suspects)


def padded(readings: NDArray) -> NDArray:
    """Add holes at the end, up to a length at which the cosine transform is fast."""
    n_times = readings.shape[2]
    extra = fft.next_fast_len(n_times, real=True) - n_times
    return np.pad(readings, [(0, 0), (0, 0), (0, extra)], constant_values=np.nan)
