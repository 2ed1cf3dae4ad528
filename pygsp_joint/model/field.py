"""Plain real values over sensors and time: ``expected + scale * departure``.

Records have shape ``(N, R, T)``, and NaN marks their holes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.departures.anomalies import anomaly_scores
from pygsp_joint.model.departures.gaussian import QUICK
from pygsp_joint.model.departures.law import Departures
from pygsp_joint.model.departures.spread import departure, spread
from pygsp_joint.model.expected.units import Units
from pygsp_joint.model.forecasting import Forecaster
from pygsp_joint.model.judging import learning
from pygsp_joint.model.judging.calibration import KNOTS, Calibration
from pygsp_joint.model.judging.ensemble import Ensemble, padded
from pygsp_joint.model.judging.member import Member
from pygsp_joint.model.records.gaps import DEPTHS, interpolated
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder, under

_RECENT = 48  # A forecast fills so many last steps by the model, and earlier ones by lines.
UNBOUNDED = (-np.inf, np.inf)


class Errors(NamedTuple):
    """The values around a fill, whose ``mean`` is that fill.

    ``at(d)`` gives the values that are as rare as ``d`` deviations of a Gaussian, and
    ``drawn(rng)`` one draw with the model's correlations. Only the holes' entries mean anything.
    """

    mean: NDArray
    at: Callable[[NDArray | float], NDArray]
    drawn: Callable[[np.random.Generator], NDArray]


class Outlook(NamedTuple):
    """A forecast. ``at(d)`` gives the values that are as rare as ``d`` deviations of a Gaussian."""

    mean: NDArray
    at: Callable[[float], NDArray]


@dataclass(frozen=True, eq=False)
class Field:
    """All that is learned about one real quantity."""

    ensemble: Ensemble
    calibration: Calibration
    forecaster: Forecaster | None = None

    @classmethod
    def learn(
        cls, network: Network, values: NDArray, setting: Setting, *, calibrate: bool, progress: bool
    ) -> Self:
        """Learn to fill records like these. Only with ``calibrate`` do errors fit held-out ones."""
        arguments = (network.bands, network.weights, padded(values))
        return cls(*learning.learn(*arguments, calibrate=calibrate, progress=progress))

    def with_forecaster(self, values: NDArray, setting: Setting) -> Self:
        """Learn to forecast, from records that end where the signal does."""
        values = values[:, :1]
        known = ~np.isnan(values)
        if not known.all():
            mean = self.ensemble.complete(padded(values), blended=False).mean
            values = np.where(known, values, mean[..., : values.shape[2]])
        forecaster = Forecaster.learn(values[:, 0], known[:, 0], self.ensemble.weights)
        return replace(self, forecaster=forecaster)

    @property
    def unseen(self) -> NDArray:
        """Which sensors had no values to learn from."""
        return self.ensemble.members[0].units.doubt.ravel() > 0

    @property
    def memory(self) -> int:
        """How many last steps a forecast reads."""
        assert self.forecaster is not None
        return self.forecaster.memory

    def summary(self) -> list[str]:
        """Say in lines of plain words what was learned, and how well it did."""
        return []

    def fill(self, values: NDArray, setting: Setting) -> NDArray:
        """Return the expected values of the holes. The other entries mean nothing."""
        if not np.isnan(values).any():
            return values
        return self.ensemble.complete(padded(values)).mean[..., : values.shape[2]]

    def errors(
        self, values: NDArray, setting: Setting, bounds: tuple[float, float] = UNBOUNDED
    ) -> Errors:
        """Return the values around the fill, once that is brought within ``bounds``."""
        mean, posterior, units = self.ensemble.complete(padded(values))
        centre, real = units.standard(np.clip(mean, *bounds)), np.s_[..., : values.shape[2]]
        size = np.hypot(spread(posterior), units.doubt)

        def at(deviations: NDArray | float) -> NDArray:
            errors = size * self.calibration.stretched(deviations, posterior.known)
            return units.natural(centre + errors)[real]

        def drawn(rng: np.random.Generator) -> NDArray:
            return at(departure(posterior, rng, units.doubt) / np.maximum(size, 1e-300))

        return Errors(mean[real], at, drawn)

    def scores(self, values: NDArray, setting: Setting, scored: NDArray, window: int) -> NDArray:
        """Score the entries of ``scored`` against what the trusted ``values`` imply."""
        _, posterior, units = self.ensemble.complete(padded(values), blended=False)
        scores = anomaly_scores(posterior, units.standard(padded(scored)), window)
        return scores[..., : values.shape[2]]

    def forecast(
        self,
        values: NDArray,
        setting: Setting,
        steps: int,
        bounds: tuple[float, float] = UNBOUNDED,
    ) -> Outlook:
        """Continue the records. The ``setting`` covers them and the ``steps`` after them."""
        forecaster, starts = self.forecaster, []
        assert forecaster is not None
        for record in np.split(values, values.shape[1], axis=1):
            known = ~np.isnan(record)
            # Steps at which all sensors are silent are forecast like the steps after them.
            silent = int(known.any(axis=(0, 1))[::-1].argmax())
            kept = slice(known.shape[2] - silent)
            recent = self._recent(record[..., kept], bounds)
            starts.append((recent[:, 0], known[:, 0, kept], silent + steps))

        def at(deviation: float) -> NDArray:
            level = special.erf(abs(deviation) / np.sqrt(2))
            ends = [forecaster.interval(*start, level)[int(deviation > 0)] for start in starts]
            return np.stack([end[:, -steps:] for end in ends], axis=1)

        return Outlook(np.stack([forecaster.predict(*s)[:, -steps:] for s in starts], axis=1), at)

    def _recent(self, readings: NDArray, bounds: tuple[float, float]) -> NDArray:
        """Fill quickly, and well only in the last steps, which matter most to a forecast."""
        known = ~np.isnan(readings)
        if known.all():
            return readings
        member = self.ensemble.members[0]
        units = member.units.with_newcomers(readings, known)
        values = interpolated(units.standard(readings), known)
        last = np.s_[..., -_RECENT:]
        law = member.departures.law(values[last].shape[2])
        values[last] = law.filled(values[last], ~known[last], QUICK)
        return np.where(known, readings, np.clip(units.natural(values), *bounds))

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        arrays = {"shares": self.ensemble.shares, "quantiles": self.calibration.quantiles}
        if self.forecaster:
            arrays |= under("forecaster", self.forecaster.to_arrays())
        for number, member in enumerate(self.ensemble.members):
            own = {name: np.ravel(value) for name, value in vars(member.units).items()}
            own |= {"rooted": np.array(member.units.rooted), **member.departures.to_arrays()}
            arrays |= under(f"member{number}", own)
        return arrays

    @classmethod
    def from_folder(cls, folder: Folder, network: Network, nodes: NDArray) -> Self:
        """Undo :meth:`to_arrays`. Spectra were stored at the graph frequencies ``nodes``."""
        size, n_depths = network.n_vertices, len(DEPTHS) + 1
        shares = folder.take("shares", (n_depths, None), within=(-1e-9, 1 + 1e-9))
        if not np.allclose(shares.sum(axis=1), 1):
            raise ValueError("the shares do not sum to 1")
        members = []
        for own in (folder / f"member{i}" for i in range(shares.shape[1])):
            level, scale, doubt = (
                own.take(name, (size,), within=(least, np.inf))[:, None, None]
                for name, least in (("level", -np.inf), ("scale", 0), ("doubt", -1e-300))
            )
            units = Units(level, scale, doubt, bool(own.take("rooted", (), "b")))
            members.append(Member(units, Departures.from_folder(own, network.bands, nodes, size)))
        return cls(
            Ensemble(network.weights, tuple(members), shares),
            Calibration(folder.take("quantiles", (n_depths, len(KNOTS)), within=(-1e-9, np.inf))),
            Forecaster.from_arrays((folder / "forecaster").arrays, size),
        )
