"""One account of a network: its units, its joint spectrum, and perhaps its neighbours' filter."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.departures.gaussian import FINE, ROUGH, Gaussian
from pygsp_joint.model.departures.neighbours import Neighbours
from pygsp_joint.model.departures.volatility import local_variance
from pygsp_joint.model.departures.whitening import Whitening
from pygsp_joint.model.expected.units import Units


class Posterior(NamedTuple):
    """A record in standard units with its holes at their mean, under the law that filled them."""

    units: Units
    law: Gaussian
    values: NDArray
    known: NDArray

    @property
    def natural(self) -> NDArray:
        """The record in the readings' units."""
        return self.units.natural(self.values)


@dataclass(frozen=True, eq=False)
class Member:
    """Without ``neighbours``, it is jointly stationary."""

    units: Units
    whitening: Whitening
    neighbours: Neighbours | None = None

    def law(self, n_times: int) -> Gaussian:
        """Return the law of a record of this length."""
        return Gaussian(self.whitening, self.neighbours, n_times)

    def for_record(self, readings: NDArray, known: NDArray) -> Self:
        """Take in the sensors that had no readings to learn from."""
        return replace(self, units=self.units.with_newcomers(readings, known))

    def posterior(self, start: NDArray, known: NDArray, weights: sparse.csr_array) -> Posterior:
        """Fill a record, whose holes hold a first guess."""
        law, values = self.law(known.shape[2]), self.units.standard(start)
        if self.neighbours:
            values = law.filled(values, ~known, ROUGH)
            law = law.with_variance(local_variance(law.innovations(values), known, weights))
        return Posterior(self.units, law, law.filled(np.asarray(values), ~known, FINE), known)
