"""What the last steps before an origin show: their means, and their volatility."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.forecast.horizons import Features
from pygsp_joint.model.stats.averages import mean_of, trailing_mean


class RecentMeans(NamedTuple):
    """Means over ``spans`` of steps: of the sensor, of its ``closest``, and of the network."""

    closest: Annotated[NDArray, "N closest", "vertices"]
    spans: tuple[int, ...] = (1, 2, 4, 16, 64)

    def check(self) -> None:
        """Refuse stored spans that are none."""
        if not 0 < min(self.spans, default=0) <= max(self.spans) < 2**16:
            raise ValueError("spans has impossible values")

    def features(self, z: NDArray, origins: NDArray, less: NDArray | None = None) -> Features:
        """Return each mean. That of ``less``, over the same sensors, is taken from it."""
        own = {span: trailing_mean(z, origins, span)[..., None] for span in self.spans}
        own = own if less is None else {span: mean - less for span, mean in own.items()}
        return (
            {f"own mean {span}": mean for span, mean in own.items()}
            | {f"local mean {span}": x[self.closest.T].mean(axis=0) for span, x in own.items()}
            | {f"network mean {span}": x.mean(axis=0, keepdims=True) for span, x in own.items()}
        )


class Volatility(NamedTuple):
    """How much larger than usual errors should be, from the squared changes in the last ``steps``.

    Those count for this ``share`` of the variance. In ``fade`` steps ahead, their effect on its
    logarithm falls by a factor of e.
    """

    usual_change: Annotated[NDArray, "N 1 1", "not negative"]
    fade: Annotated[float, "above 0"] = 64.0
    steps: Annotated[int, "positive"] = 32
    share: Annotated[float, "share"] = 0.75

    @classmethod
    def fit(cls, z: NDArray, known: NDArray) -> Self:
        """Measure each sensor's usual squared change."""
        return cls(mean_of(_squared_changes(z, known), (1, 2)))

    def at(self, z: NDArray, known: NDArray, origins: NDArray, ahead: NDArray | int = 0) -> NDArray:
        """Return the factor on the errors, so many steps after each origin."""
        start = max(origins.min() - self.steps, 0)
        squares = _squared_changes(z[..., start:], known[..., start:])
        relative = squares / np.where(self.usual_change > 0, self.usual_change, np.nan)
        relative[np.isnan(relative)] = 1
        lately = trailing_mean(relative, origins - start, self.steps)
        now = np.sqrt(1 - self.share + self.share * np.maximum(lately, 0))
        return now[..., None] ** np.exp(-ahead / self.fade)


def _squared_changes(z: NDArray, known: NDArray) -> NDArray:
    return np.diff(np.where(known, z, np.nan), prepend=np.nan) ** 2
