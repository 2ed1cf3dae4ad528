"""What is learned about the departures, for records of any length.

Here and throughout the folder, values are departures: they have mean 0 and variance about 1.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint._checks import warn
from pygsp_joint.model.departures.gaussian import FINE, ROUGH, Gaussian
from pygsp_joint.model.departures.neighbours import N_LAGS, Neighbours
from pygsp_joint.model.departures.volatility import local_variance
from pygsp_joint.model.departures.whitening import Whitening
from pygsp_joint.model.storage.folder import Folder
from pygsp_joint.spectrum.bands import Bands, hats
from pygsp_joint.spectrum.smoothing import without_notches

# The errors of a rough fill pass for local variance. They may add this share of the readings'.
_FALSE_VARIANCE = 0.01
_HARMFUL_NOTCH = 8  # Notches that multiply the mean precision by more stop the solver too early.


class Posterior(NamedTuple):
    """Departures with their holes at their mean, under the law that filled them."""

    law: Gaussian
    values: NDArray
    known: NDArray


@dataclass(frozen=True, eq=False)
class Departures:
    """Without ``neighbours``, they are jointly stationary."""

    whitening: Whitening
    neighbours: Neighbours | None = None

    def law(self, n_times: int) -> Gaussian:
        """Return the law of a record of this length."""
        return Gaussian(self.whitening, self.neighbours, n_times)

    def posterior(self, start: NDArray, known: NDArray, weights: sparse.csr_array) -> Posterior:
        """Fill a record, whose holes hold a first guess."""
        law, holes = self.law(known.shape[2]), ~known
        if not self.neighbours:
            return Posterior(law, law.filled(start, holes, FINE), known)
        innovations = law.innovations(law.economical(start))
        error = np.sqrt(_FALSE_VARIANCE * (known.sum() + 1) / (holes.sum() + 1))
        effort = ROUGH._replace(error=error, sure=0)  # Another member's fill is often near enough.
        rough, _ = law.solved(start, holes, effort, law.adjoint(innovations))
        if rough is not start:
            innovations = law.innovations(law.economical(rough))
        law = law.with_variance(local_variance(innovations, known, weights))
        gradient = law.adjoint(innovations / np.sqrt(law.variance))
        return Posterior(law, law.solved(rough, holes, FINE, gradient)[0], known)

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        arrays = {
            "power": self.whitening.power,
            "as_released": np.array(self.whitening.as_released),
        }
        if self.neighbours:
            arrays |= {"nearest": self.neighbours.nearest, "taps": self.neighbours.taps}
        return arrays

    @classmethod
    def from_folder(cls, folder: Folder, bands: Bands, nodes: NDArray, size: int) -> Self:
        """Undo :meth:`to_arrays`. The spectrum was stored at the graph frequencies ``nodes``."""
        power = folder.take("power", (len(nodes), None), within=(0, np.inf))
        if not power.size:
            raise ValueError("a spectrum is empty")
        as_released = "as_released" not in folder.arrays or folder.take("as_released", (), "b")
        power = _mended(power) if as_released else power
        here = bands.nodes
        if here.shape != nodes.shape or not np.allclose(here, nodes, 0, 1e-9 * abs(here).max()):
            power = np.exp(hats(here, nodes) @ np.log(power))
        neighbours = None
        if "taps" in folder.arrays or "nearest" in folder.arrays:
            nearest = folder.take("nearest", (size, None), "i", within=(-1, size))
            neighbours = Neighbours(nearest, folder.take("taps", (size, N_LAGS, nearest.shape[1])))
        return cls(Whitening(bands, power, bool(as_released)), neighbours)


def _mended(power: NDArray) -> NDArray:
    """Return a stored spectrum, without its notches if they would spoil the fills."""
    raised = without_notches(power)
    if np.mean(1 / power) <= _HARMFUL_NOTCH * np.mean(1 / raised):
        return power
    warn(
        "This model was saved with no power at frequency 0, which made it fill in straight lines. "
        "Its fills are mended, but its blend and its error bars were fitted to those lines. Learn "
        "it again with JointModel.from_data."
    )
    return raised
