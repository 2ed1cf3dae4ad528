"""A panel as it is learned from, and the Gaussian models that are fitted to it."""

from collections.abc import Container
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.gaussian import GaussianModel
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.ensemble.field import FALLBACK, LEADER
from pygsp_joint.model.mean.model import MeanModel
from pygsp_joint.model.mean.proportional import Proportional
from pygsp_joint.model.mean.scaling import Scaling, spread_grows
from pygsp_joint.model.mean.terms import Terms
from pygsp_joint.model.residuals.fitting import StochasticEM, crudely_cleaned, fit_stationary
from pygsp_joint.model.residuals.model import ResidualModel
from pygsp_joint.model.residuals.solver import ROUGH
from pygsp_joint.model.residuals.var_fit import regressors
from pygsp_joint.model.residuals.whitening import Whitening
from pygsp_joint.model.validation.splits import holdout, long_holdout
from pygsp_joint.spectrum.records import SEED

_HUGE = 2_000_000  # Values. Above this, only the leader gets a VAR.
_FEWEST_HELD_OUT = 20
_MUCH_HIDDEN = 0.2  # If so many sensors are in held-out long gaps, the others are needed there.
_SPIKE = 3.0  # In a sensor's deviations. A smaller one may be the sharp peak of a cycle.


class TrainingSplit:
    """Some readings of the ``panel`` are ``hidden``, and the others are for ``training``.

    ``cleaned`` has all readings, with their outliers winsorised. ``stationary`` holds the leader
    and its fallback before they have a VAR, and ``path`` is the leader's mean. ``guess`` is the
    best fill so far.
    """

    def __init__(self, panel: Panel, progress: bool) -> None:
        self.panel, self.progress, self._rng = panel, progress, np.random.default_rng(SEED)
        network, readings, known = panel.network, panel.values, panel.known
        self.long_gaps = long_holdout(known)
        takes_roots = spread_grows(readings) and not panel.are_roots
        scaling = Scaling.fit(readings, network.weights, takes_roots)
        cleaned = scaling.restore(crudely_cleaned(network, scaling.standardise(readings)))
        self.cleaned = np.where(known, cleaned, np.nan)
        scaling = self._scaling(scaling.square_root)
        is_spike = abs(scaling.standardise(readings) - scaling.standardise(cleaned)) > _SPIKE
        self._sound = panel.with_values(np.where(is_spike, cleaned, readings))
        mean = self._mean(scaling)

        others = holdout(known, mean.cycles.lengths[0] if mean.cycles else 0)
        self.hidden = self.long_gaps | others & (self.long_gaps.mean(axis=0) < _MUCH_HIDDEN)
        if min(self.hidden.sum(), (known & ~self.hidden).sum()) < _FEWEST_HELD_OUT:
            self.hidden[:] = False
        self.training = self._sound.hiding(self.hidden)
        mean = mean.fitted(self.training)
        self.path = mean.path(self.training)

        own = self.path.scaling
        start = own.standardise(self._sound.values if mean.terms else self.cleaned)
        residuals, values = fit_stationary(network, own.standardise(readings), start, progress)
        self.cleaned = np.where(known, own.restore(values), np.nan)
        # A spectrum that saw the hidden readings would know their cycles, as the terms do not.
        holes = ~(self.training if mean.terms else panel).known
        gaussian, noise = residuals.gaussian(panel.n_times), self._rng.standard_normal(known.shape)
        drawn = gaussian.filled(values, holes, ROUGH, noise)
        self._nearest = regressors(network.weights, gaussian.whiten(drawn))
        self._complete = own.restore(drawn)

        self.guess = own.restore(values)
        self.stationary = {LEADER: GaussianModel(mean, residuals)}
        if mean.terms:
            self.stationary[FALLBACK] = self._without_terms(mean.scaling.square_root)

    def fitted(self) -> dict[str, GaussianModel]:
        """Return all Gaussian models, fitted without the hidden readings."""
        models, is_huge = dict(self.stationary), self.hidden.size > _HUGE
        self._fits: dict[str, StochasticEM] = {}
        for name in [LEADER] if is_huge else list(models):
            self._fits[name] = fit = StochasticEM(models[name].residuals, self._nearest, self._rng)
            values = self._residuals(models[name].mean, self.training)
            residuals = fit.fit(values, self.training.known, self.progress)
            models[name] = replace(models[name], residuals=residuals)
        if not is_huge:
            models["the stationary model"] = self.stationary[LEADER]
        return models

    def refitted(
        self, models: dict[str, GaussianModel], used: Container[str]
    ) -> dict[str, GaussianModel]:
        """Return the ``used`` models, after they have seen the hidden readings too."""
        mean, known, found = models[LEADER].mean, self.panel.known, {}
        if mean.terms:
            # Filled holes keep a profile from leaning to the days that happened to be read.
            is_real = np.diff(self.panel.context.steps, prepend=-1) > 0  # And not added by padding.
            is_filled = ~known & known.any(axis=(1, 2), keepdims=True) & is_real
            whole = mean.scaling.standardise(np.where(is_filled, self.guess, self._sound.values))
            terms = mean.terms.fitted(whole, self.panel.context)
            mean = replace(mean, terms=replace(terms, scales=mean.terms.scales))
        for name, model in models.items():
            model = replace(model, mean=mean if model.has_terms else self._recentred(model.mean))
            if name in used and name in self._fits:
                residuals = self._fits[name].refit(self._residuals(model.mean, self._sound), known)
                model = replace(model, residuals=residuals)
            found[name] = model
        return found

    def _mean(self, scaling: Scaling) -> MeanModel:
        """Find the terms, and the ``period``. Readings in proportion to a covariate get no root."""
        values, context = self._sound.values, self.panel.context
        terms, self.period = Terms.find(scaling.standardise(values), context)
        if terms and context.names:
            linear = self._scaling()
            if term := Proportional.find(values / linear.scale, context, terms.cycles):
                scaling, terms = linear, replace(terms, proportional=term)
        return MeanModel(scaling, terms, self.panel.n_times)

    def _recentred(self, mean: MeanModel) -> MeanModel:
        """Let the levels know the long held-out gaps. Where there are terms, their offsets do."""
        whole = Scaling.fit(self.cleaned, self.panel.network.weights, mean.scaling.square_root)
        return replace(mean, scaling=replace(mean.scaling, level=whole.level))

    def _residuals(self, mean: MeanModel, panel: Panel) -> NDArray:
        return mean.path(panel).scaling.standardise(self.cleaned)

    def _scaling(self, square_root: bool = False) -> Scaling:
        """A level that knew a long held-out gap would flatter its fill."""
        shown = np.where(self.long_gaps, np.nan, self.cleaned)
        return Scaling.fit(shown, self.panel.network.weights, square_root)

    def _without_terms(self, square_root: bool) -> GaussianModel:
        scaling = self._scaling(square_root)
        whitening = Whitening.fit(self.panel.network.bands, scaling.standardise(self._complete))
        return GaussianModel(MeanModel(scaling, None, self.panel.n_times), ResidualModel(whitening))
