"""A field: all that is learned about one real quantity over sensors and time."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Candidate, FirstPass, Prediction
from pygsp_joint.model.candidates.gaussian import GaussianModel
from pygsp_joint.model.data.gaps import groups_of, silence
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.ensemble.filling import Earlier, Start, first_pass, roughly_filled
from pygsp_joint.model.ensemble.groups import Interval
from pygsp_joint.model.forecast.forecaster import Forecaster
from pygsp_joint.model.kriging.kriging import Kriging
from pygsp_joint.model.residuals.spread import draw, spread

LEADER, FALLBACK = "the Gaussian model", "the Gaussian model without terms"

_WORTH_ITS_TIME = 0.075  # At each step of a live record, a candidate needs this weight.


@dataclass(frozen=True, eq=False)
class Field:
    """A fill is the mean of the ``candidates``, with ``weights`` for each group of holes.

    A hole's kind is its depth among the ``edges``, and whether it is in a blackout. ``groups`` has
    the group of each kind at each sensor. The leading candidate also gives scores, and the spread
    for an interval. If it has terms, there is a fallback without them. ``overview`` and ``notes``
    are what the summary says. ``true_peaks`` is how far outliers showed in other sensors too.
    A live record goes on from its ``earlier`` steps.
    """

    candidates: dict[str, Candidate]
    weights: dict[str, Annotated[NDArray, "groups", "share"]]
    edges: tuple[int, ...]
    groups: Annotated[NDArray, "N kinds", "count"]
    interval: Interval
    kriging: Kriging | None = None
    forecaster: Forecaster | None = None
    overview: str = ""
    notes: tuple[str, ...] = ()
    true_peaks: Annotated[float, "share"] | None = None
    earlier: Earlier | None = None

    def check(self) -> None:
        """Refuse stored weights and intervals that do not fit the candidates and the groups."""
        totals, interval = np.atleast_1d(sum(self.weights.values())), self.interval
        counts = {len(totals), len(interval.calibration.quantiles), len(interval.floors)}
        is_whole = counts == {self.groups.max() + 1} and np.allclose(totals, 1)
        is_whole &= self.groups.shape[1] == 2 * len(self.edges) + 2
        if not is_whole or set(self.weights) != set(self.candidates):
            raise ValueError("the weights do not fit the candidates and the groups")
        if not isinstance(self.candidates.get(LEADER), GaussianModel) or self.fallback.has_terms:
            raise ValueError("the Gaussian model is missing")

    @property
    def leader(self) -> GaussianModel:
        """The candidate from whose fill the others start."""
        found = self.candidates[LEADER]
        assert isinstance(found, GaussianModel)
        return found

    @property
    def fallback(self) -> GaussianModel:
        """The candidate that finds outliers, and leads in a record that the terms do not fit."""
        found = self.candidates.get(FALLBACK)
        return found if self.leader.has_terms and isinstance(found, GaussianModel) else self.leader

    @property
    def unseen(self) -> NDArray:
        """Which sensors had no values to learn from."""
        return self.leader.mean.scaling.unseen

    def adapted(self, panel: Panel, onward: bool) -> Self:
        """Return the field with what a later record shows, such as the levels of new sensors.

        For the steps ``onward`` from it, also keep its last levels and its place in the cycles.
        Those steps come one at a time, so slight weights go to the leader.
        """
        first, weights = self._start(panel).first, dict(self.weights)
        for name in (name for name in self.weights if onward and name != LEADER):
            slight = weights[name] * (weights[name] < _WORTH_ITS_TIME)
            weights[LEADER], weights[name] = weights[LEADER] + slight, weights[name] - slight
        each = dict(self.candidates)
        for name in (name for name in each if weights[name].any() or name in (LEADER, FALLBACK)):
            each[name] = each[name].adapted(panel, first, onward)
        kriging = self.kriging and self.kriging.adapted(first.guess, panel)
        earlier = Earlier.of(panel, first.guess) if onward else None
        return replace(self, candidates=each, weights=weights, kriging=kriging, earlier=earlier)

    def carried(self, panel: Panel) -> Self:
        """Return the field with its pass over a live record, for the next to start from."""
        first = self._start(self._padded(panel), follow=False).first
        return replace(self, earlier=Earlier.of(panel, first.guess))

    def expected(self, panel: Panel) -> Prediction:
        """Return the mean at each step, before any residual."""
        path = self.leader.mean.path(panel)
        path = path if path.fits else self.fallback.mean.path(panel)
        return Prediction.certain(path.scaling.restore(np.zeros(panel.values.shape)))

    def predict(self, panel: Panel) -> Prediction:
        """Return the values with their holes filled, and the distribution of those."""
        if panel.known.all():
            return Prediction.certain(panel.values)
        self.leader.mean.warn_if_unknown(panel.context)
        wide, real = self._padded(panel), np.s_[..., : panel.n_times]
        start, groups = self._start(wide), groups_of(wide.known, self.edges, self.groups)
        (mean, _, path), present = start.first, np.unique(groups[~wide.known])
        for name, candidate in self.candidates.items():
            is_used = self.weights[name][present].any() and candidate is not start.leader
            if is_used and (start.leader.has_terms or not candidate.has_terms):
                change = start.change(candidate, wide) * start.weight_damping(candidate)
                mean = mean + self.weights[name][groups] * change
        mean, scaling = mean[real], path.scaling.during(real[1])

        @cache
        def size() -> NDArray:
            own = spread(start.posterior, self.interval.draws)
            return np.hypot(own, path.scaling.level_error)[real]

        def quantile(deviations: NDArray | float) -> NDArray:
            errors = self.interval.errors(size(), groups[real], deviations)
            centre = scaling.standardise(np.clip(mean, *panel.bounds))
            return np.where(panel.known, mean, scaling.restore(centre + errors))

        def deviates(rng: np.random.Generator) -> NDArray:
            drawn = draw(start.posterior, rng, path.scaling.level_error)
            return drawn[real] / np.maximum(size(), 1e-300)

        found = Prediction(mean, quantile, deviates)
        found = self.kriging.completed(found, panel) if self.kriging else found
        return found.mapped(lambda values: np.where(panel.known, panel.values, values))

    def scores(self, panel: Panel, scored: NDArray, window: int) -> NDArray:
        """Score the entries of ``scored`` against what the panel's readings imply."""
        leader, first, posterior = self._start(self._padded(panel), follow=False)
        residuals = first.path.scaling.standardise(self._padded(panel.with_values(scored)).values)
        return leader.residuals.scores(posterior, residuals, window)[..., : panel.n_times]

    def forecast(self, panel: Panel) -> Prediction:
        """Continue the records. The panel ends in holes, for the steps to be forecast."""
        each = [self._continued(panel.record(index)) for index in range(panel.values.shape[1])]
        found = Prediction(
            np.hstack([one.mean for one in each]),
            lambda deviations: np.hstack([one.quantile(deviations) for one in each]),
        )
        return self.kriging.completed(found, panel, ahead=True) if self.kriging else found

    def _padded(self, panel: Panel) -> Panel:
        """Add holes at the end, for a fast cosine transform.

        That transform mirrors the end, which kinks a smooth signal just where a live one matters.
        So there, at least one hole takes the kink.
        """
        return panel.padded(bool(self.earlier) and self.leader.residuals.whitening.is_smooth)

    def _start(self, panel: Panel, *, follow: bool = True) -> Start:
        """A score must neither ``follow`` the record's levels nor its peaks."""
        kept = follow * (self.true_peaks or 0)
        return first_pass(self.leader, self.fallback, panel, follow, kept, self.earlier)

    def _continued(self, panel: Panel) -> Prediction:
        """Steps at which all sensors are silent are forecast like the steps after them."""
        assert self.forecaster is not None
        mean, silent = self.leader.mean, int(silence(panel.reports))
        n_past = max(panel.n_times - silent, 1)
        mean.warn_if_unknown(panel.context.during(slice(n_past, None)))
        is_dated = bool(mean.cycles and mean.cycles.dated and panel.context.seconds is not None)
        filler, path = self.leader, mean.path(panel)
        scaling = path.scaling
        # Without dates, less than a cycle does not tell where in the cycle it lies.
        if not path.fits or (not is_dated and n_past < mean.longest_cycle):
            filler, scaling = self.fallback, self.fallback.mean.path(panel).scaling
        guess = roughly_filled(filler, scaling.during(slice(n_past)), panel.during(slice(n_past)))
        return self.forecaster.predict(panel, FirstPass(guess, mean, path), is_dated)
