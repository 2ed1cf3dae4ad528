"""``method="wiener"``: the best linear estimate under the stationary model."""

from numpy.typing import NDArray

from pygsp_joint.graph.representation import Representation
from pygsp_joint.spectrum.bands import bands_of
from pygsp_joint.spectrum.learning import learn
from pygsp_joint.spectrum.levels import relevelled


def fill(laplacian: Representation, values: NDArray, known: NDArray, progress: bool) -> NDArray:
    """Fill records of mean 0 and variance 1."""
    model = learn(values, known, bands_of(laplacian), progress)
    return relevelled(laplacian, model.filled, known)
