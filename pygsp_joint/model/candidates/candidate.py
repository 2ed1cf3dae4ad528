"""The one interface of all methods that are stacked, and what a stack of them returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.mean.model import MeanModel, MeanPath


class FirstPass(NamedTuple):
    """What the leading candidate made of a panel, for the others to start from.

    ``guess`` has the readings, with their holes filled. It ends before any steps to be forecast.
    """

    guess: NDArray
    mean: MeanModel
    path: MeanPath


class Candidate(ABC):
    """A method that estimates a panel's holes. Its ``kind`` names the class in a file."""

    kind: ClassVar[str]

    @property
    def has_terms(self) -> bool:
        """Whether it rests on the learned cycles, trend and covariates."""
        return False

    def fitted(self, panel: Panel, first: FirstPass) -> Self:
        """Return the candidate fitted to a panel, if it has anything to fit."""
        return self

    def adapted(self, panel: Panel, first: FirstPass, onward: bool) -> Self:
        """Return the candidate with what a later record shows, such as a new sensor's level."""
        return self

    @abstractmethod
    def predict(self, panel: Panel, first: FirstPass) -> NDArray:
        """Estimate all steps, or in a forecast those after the guess. NaN declines a step."""


def _no_draws(rng: np.random.Generator) -> NDArray:
    raise NotImplementedError("A forecast has no draws.")


class Prediction(NamedTuple):
    """Estimates for all steps of a panel, and their distribution at its holes.

    ``quantile(d)`` gives the values that are as rare as ``d`` deviations of a Gaussian.
    ``deviates(rng)`` draws such ``d``, with the model's correlations. Where a draw does not follow
    from those, ``draw(rng)`` makes it. A forecast has no draws.
    """

    mean: NDArray
    quantile: Callable[[NDArray | float], NDArray]
    deviates: Callable[[np.random.Generator], NDArray] = _no_draws
    draw: Callable[[np.random.Generator], NDArray] | None = None

    @classmethod
    def certain(cls, values: NDArray) -> Self:
        """Return values that have no error."""
        return cls(values, lambda _: values, lambda _: np.zeros(values.shape))

    @property
    def is_forecast(self) -> bool:
        """Whether its holes lie ahead of the record."""
        return self.deviates is _no_draws

    def sample(self, rng: np.random.Generator) -> NDArray:
        """Return one plausible set of values."""
        return self.draw(rng) if self.draw else self.quantile(self.deviates(rng))

    def mapped(self, change: Callable[[NDArray], NDArray]) -> Self:
        """Return the prediction with a change applied to all its values."""
        return type(self)(
            change(self.mean),
            lambda deviations: change(self.quantile(deviations)),
            self.deviates,
            lambda rng: change(self.sample(rng)),
        )
