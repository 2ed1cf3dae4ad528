"""Plain real values over sensors and time: ``expected + scale * departure``.

Records have shape ``(N, R, T)``, and NaN marks their holes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.departures.anomalies import anomaly_scores
from pygsp_joint.model.departures.gaussian import QUICK
from pygsp_joint.model.departures.spread import departure, spread
from pygsp_joint.model.expected.places import Places
from pygsp_joint.model.expected.units import Units
from pygsp_joint.model.forecasting import learning as forecasting
from pygsp_joint.model.forecasting.forecaster import Forecaster
from pygsp_joint.model.judging import backtests, learning, outlook, summary
from pygsp_joint.model.judging.calibration import Calibration
from pygsp_joint.model.judging.ensemble import Completion, Ensemble, padded, padded_setting
from pygsp_joint.model.judging.member import Member
from pygsp_joint.model.judging.outlook import Outlook, Verdict
from pygsp_joint.model.records.gaps import interpolated
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder, under

_RECENT = 48  # A forecast fills so many last steps by the model, and earlier ones by lines.
UNBOUNDED = (-np.inf, np.inf)


class Errors(NamedTuple):
    """The values around a fill, whose ``mean`` is that fill.

    ``at(d)`` gives the values that are as rare as ``d`` deviations of a Gaussian, and
    ``drawn(rng)`` one draw with the model's correlations. ``deviations(rng)`` is such a draw of
    ``d``. Only the holes' entries mean anything.
    """

    mean: NDArray
    at: Callable[[NDArray | float], NDArray]
    drawn: Callable[[np.random.Generator], NDArray]
    deviations: Callable[[np.random.Generator], NDArray]


@dataclass(frozen=True, eq=False)
class Field:
    """All that is learned about one real quantity."""

    ensemble: Ensemble
    calibration: Calibration
    places: Places | None
    notes: tuple[str, ...]
    forecaster: Forecaster | None = None
    verdict: Verdict | None = None

    @classmethod
    def learn(
        cls, network: Network, values: NDArray, setting: Setting, *, calibrate: bool, progress: bool
    ) -> Self:
        """Learn to fill records like these. Only with ``calibrate`` do errors fit held-out ones."""
        arguments = (network, padded(values), padded_setting(setting))
        ensemble, calibration, notes = learning.learn(
            *arguments, calibrate=calibrate, progress=progress
        )
        places = Places.learn(network, values, setting.covariates)
        if calibrate:
            notes = summary.of_terms(ensemble.members[0], values, setting) + notes
            notes += places.summary() if places else []
        return cls(ensemble, calibration, places, tuple(notes))

    def with_forecaster(self, values: NDArray, setting: Setting) -> Self:
        """Learn to forecast, from records that end where the signal does."""
        last = slice(-forecasting.per_record(forecasting.STEPS, len(values), 1), None)
        values, setting = values[..., last], setting.during(last)
        known, cycles = ~np.isnan(values), self._leader.cycles
        if not known.all():
            mean = self._complete(values, setting, blended=False).mean
            values = np.where(known, values, mean[..., : values.shape[2]])
        longest = max(outlook.repeats_of(cycles).lengths, default=0)
        arrays, test = forecasting.learn(values, known, self.ensemble.weights, longest)
        forecaster = Forecaster(arrays)
        verdict, notes = backtests.judge(self._leader, forecaster, test, values, known, setting)
        return replace(self, forecaster=forecaster, verdict=verdict, notes=(*self.notes, *notes))

    @property
    def unseen(self) -> NDArray:
        """Which sensors had no values to learn from."""
        return self._leader.units.doubt.ravel() > 0

    @property
    def memory(self) -> int:
        """How many last steps a forecast reads."""
        assert self.forecaster is not None
        return max(self.forecaster.memory, outlook.memory_of(self._leader))

    def summary(self) -> list[str]:
        """Say in lines of plain words what was learned, and how well it did."""
        return list(self.notes) or ["Learn this model again to see its terms and held-out errors."]

    def expected(self, values: NDArray, setting: Setting) -> NDArray:
        """Return what is expected at each step, before any departure."""
        seen = self._leader.view(values, setting)
        if not seen.fits:
            seen = self.ensemble.members[1].view(values, setting)
        return seen.units.natural(np.zeros(values.shape))

    def fill(self, values: NDArray, setting: Setting) -> NDArray:
        """Return the expected values of the holes. The other entries mean nothing."""
        if not np.isnan(values).any():
            return values
        self._check(setting)
        mean = self._complete(values, setting).mean[..., : values.shape[2]]
        return self._placed(values, setting, mean)

    def errors(
        self, values: NDArray, setting: Setting, bounds: tuple[float, float] = UNBOUNDED
    ) -> Errors:
        """Return the values around the fill, once that is brought within ``bounds``."""
        self._check(setting)
        mean, posterior, units = self._complete(values, setting)
        real = np.s_[..., : values.shape[2]]
        size = np.hypot(spread(posterior), units.doubt)[real]
        own, known = units.during(real[1]), ~np.isnan(values)
        centre = own.standard(np.clip(mean[real], *bounds))

        def at(deviations: NDArray | float) -> NDArray:
            found = own.natural(centre + size * self.calibration.stretched(deviations, known))
            found = np.where(known, mean[real], found)
            return self._placed(values, setting, mean[real], found, deviations)

        def deviations(rng: np.random.Generator) -> NDArray:
            return departure(posterior, rng, units.doubt)[real] / np.maximum(size, 1e-300)

        return Errors(
            self._placed(values, setting, mean[real]),
            at,
            lambda rng: at(deviations(rng)),
            deviations,
        )

    def scores(self, values: NDArray, setting: Setting, scored: NDArray, window: int) -> NDArray:
        """Score the entries of ``scored`` against what the trusted ``values`` imply."""
        _, posterior, units = self._complete(values, setting, blended=False)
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
        self._check(setting.during(slice(-steps, None)))
        each = [
            self._forecast(values[:, [index]], setting.of_records([index]), steps, bounds)
            for index in range(values.shape[1])
        ]
        mean = np.stack([one.mean[:, -steps:] for one in each], axis=1)

        def at(deviation: float) -> NDArray:
            found = np.stack([one.at(deviation)[:, -steps:] for one in each], axis=1)
            return self._placed(values, setting, mean, found, deviation, ahead=True)

        return Outlook(self._placed(values, setting, mean, ahead=True), at)

    @property
    def _leader(self) -> Member:
        return self.ensemble.members[0]

    def _check(self, setting: Setting) -> None:
        terms = self._leader.terms
        if terms and terms.effects and setting.covariates is not None:
            terms.effects.warn_if_unknown(setting.covariates, setting.names)

    def _complete(self, values: NDArray, setting: Setting, *, blended: bool = True) -> Completion:
        return self.ensemble.complete(padded(values), padded_setting(setting), blended=blended)

    def _placed(
        self,
        values: NDArray,
        setting: Setting,
        mean: NDArray,
        moved: NDArray | None = None,
        by: NDArray | float = 0.0,
        *,
        ahead: bool = False,
    ) -> NDArray:
        """Give the sensors that have hardly reported what their places imply.

        With ``moved``, which is ``mean`` moved ``by`` some deviations, move them as far.
        """
        result = mean if moved is None else moved
        if self.places is None:
            return result
        absent, result = self.places.absent(values, ahead=ahead), result.copy()
        own = (None if ahead else values, setting.during(slice(-mean.shape[2], None)).covariates)
        result[absent], errors = self.places.fill(mean, absent, *own)
        if moved is not None:
            by = np.broadcast_to(by, mean.shape)[absent]
            carried = self.places.fill(moved, absent, *own)[0] - result[absent]
            result[absent] += np.sign(by) * np.hypot(by * errors, carried)
        return result

    def _forecast(
        self, record: NDArray, setting: Setting, steps: int, bounds: tuple[float, float]
    ) -> Outlook:
        """Steps at which all sensors are silent are forecast like the steps after them."""
        assert self.forecaster is not None
        silent = int((~np.isnan(record)).any(axis=(0, 1))[::-1].argmax())
        member, n_times = self._leader, record.shape[2] - silent
        wide = np.pad(record, [(0, 0), (0, 0), (0, steps)], constant_values=np.nan)
        seen, cycles = member.view(wide, setting), member.cycles
        is_dated = cycles and cycles.dated and setting.seconds is not None
        # Without dates, less than a cycle does not tell where in the cycle it lies.
        is_lost = not is_dated and n_times < member.longest_cycle
        filler = self.ensemble.members[1] if is_lost or not seen.fits else member
        units = (seen if filler is member else filler.view(wide, setting)).units
        record = record[..., :n_times]
        recent = _roughly_filled(filler, units.during(slice(n_times)), record, bounds)
        given = (recent[:, 0], ~np.isnan(record[:, 0]), silent + steps)
        if self.verdict is None or is_lost:
            return outlook.alone(self.forecaster, *given)
        return outlook.blended(self.verdict, self.forecaster, member, seen, *given)

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        arrays = self.ensemble.to_arrays()
        arrays |= {"quantiles": self.calibration.quantiles, "notes": np.array(self.notes, str)}
        for name in ("places", "forecaster", "verdict"):
            if part := getattr(self, name):
                arrays |= under(name, part.to_arrays())
        return arrays

    @classmethod
    def from_folder(cls, folder: Folder, network: Network, nodes: NDArray) -> Self:
        """Undo :meth:`to_arrays`. Spectra were stored at the graph frequencies ``nodes``."""
        ensemble, notes, verdict = Ensemble.from_folder(folder, network, nodes), [], None
        if "notes" in folder.arrays:
            notes = folder.take("notes", (None,), "U", within=None).tolist()
        forecaster = Forecaster.from_arrays((folder / "forecaster").arrays, network.n_vertices)
        if (folder / "verdict").arrays:
            verdict = Verdict.from_folder(folder / "verdict", ensemble.members[0], forecaster)
        places = Places.from_folder(folder / "places", network)
        return cls(
            ensemble, Calibration.from_folder(folder), places, tuple(notes), forecaster, verdict
        )


def _roughly_filled(
    member: Member, units: Units, readings: NDArray, bounds: tuple[float, float]
) -> NDArray:
    """Fill quickly, and well only in the last steps, which matter most to a forecast."""
    known = ~np.isnan(readings)
    if known.all():
        return readings
    values, last = interpolated(units.standard(readings), known), np.s_[..., -_RECENT:]
    law = member.departures.law(values[last].shape[2])
    values[last] = law.filled(values[last], ~known[last], QUICK)
    return np.where(known, readings, np.clip(units.natural(values), *bounds))
