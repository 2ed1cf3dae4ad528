"""Fitting a field: its candidates on some readings, their weights and intervals on the others."""

from dataclasses import replace

import numpy as np

from pygsp_joint.model.candidates.baselines import Line, NearbyCycles, NeighbourMean
from pygsp_joint.model.candidates.candidate import Candidate, FirstPass
from pygsp_joint.model.candidates.regression import Regression
from pygsp_joint.model.data.gaps import interpolated
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.ensemble import summary
from pygsp_joint.model.ensemble.field import LEADER, Field
from pygsp_joint.model.ensemble.filling import Start, first_pass
from pygsp_joint.model.ensemble.groups import DRAWS, EDGES, Groups, Interval
from pygsp_joint.model.ensemble.split import TrainingSplit
from pygsp_joint.model.forecast.backtests import STEPS, fit_forecaster
from pygsp_joint.model.kriging.kriging import Kriging
from pygsp_joint.model.mean.scaling import Scaling
from pygsp_joint.model.residuals.spread import spread
from pygsp_joint.model.stats.neighbours import MOST_COMPARED
from pygsp_joint.model.validation.calibration import coverage
from pygsp_joint.spectrum.records import tracked


def fit_field(
    panel: Panel, recent: Panel | None = None, *, intervals: bool = False, progress: bool = False
) -> Field:
    """Learn to fill records like this panel, and with its ``recent`` steps to forecast them.

    Only with ``intervals`` is the spread fitted to held-out errors, and a summary written.
    """
    split = TrainingSplit(panel.padded(), progress)
    if split.hidden.any():
        field = _validated(split, intervals)
    else:
        candidates: dict[str, Candidate] = dict(split.stationary)
        groups = Groups(split.training.known, split.hidden, split.long_gaps)
        weights = {name: np.full(len(groups.kinds), 1.0 * (name == LEADER)) for name in candidates}
        interval, notes = Interval.gaussian(len(groups.kinds)), (summary.UNTESTED,)
        field = Field(candidates, weights, EDGES, groups.table, interval, notes=notes)
    kriging = Kriging.fit(panel.network, panel.values, panel.context.covariates)
    field = replace(field, kriging=kriging)
    if intervals:
        terms, kriged = summary.of_terms(field.leader.mean, panel), kriging and kriging.summary()
        field = replace(field, notes=(*terms, *field.notes, *(kriged or ())))
    return field if recent is None else _with_forecaster(field, recent, split)


def _validated(split: TrainingSplit, intervals: bool) -> Field:
    """Try the candidates on the hidden readings, and then let them learn those too."""
    panel, hidden, truth = split.training, split.hidden, split.panel.values
    candidates: dict[str, Candidate] = dict(models := split.fitted())
    leader, scaling = models[LEADER], split.path.scaling
    values = interpolated(scaling.standardise(split.cleaned), panel.known)
    posterior = leader.residuals.posterior(values, panel.known, panel.network)
    first = FirstPass(scaling.restore(posterior.values), leader.mean, split.path)
    start = Start(leader, first, posterior)
    sizes = Scaling.fit(split.cleaned, panel.network.weights).scale
    baselines = {one.kind: one.fitted(panel, first) for one in _baselines(panel, first)}
    candidates |= baselines

    errors, alone = {LEADER: (first.guess - truth)[hidden]}, {}
    for name in tracked(list(candidates)[1:], split.progress, "Testing on held-out readings"):
        change = start.change(candidates[name], panel)
        errors[name] = errors[LEADER] + (change * start.weight_damping(candidates[name]))[hidden]
        alone[name] = errors[LEADER] + change[hidden]
    table = np.array(list(errors.values()))
    relative = table / np.broadcast_to(sizes, hidden.shape)[hidden]
    groups = Groups(panel.known, hidden, split.long_gaps)
    weights = groups.stacked(relative, np.array([name == Regression.kind for name in errors]))

    report: tuple[str, tuple[str, ...]] = ("", ())
    interval = Interval.gaussian(len(weights))
    if intervals:
        stacked = first.guess.copy()
        stacked[hidden] = truth[hidden] + (weights[groups.held].T * table).sum(axis=0)
        misses = scaling.standardise(truth) - scaling.standardise(stacked)
        sizes = np.hypot(spread(posterior, DRAWS), scaling.level_error)
        interval, scores = groups.calibrated(misses[hidden], sizes[hidden])
        held = coverage(scores, groups.kinds[groups.held], np.nonzero(hidden)[2])
        report = summary.of_fills((stacked - truth)[hidden], {n: alone[n] for n in baselines}, held)

    pairs = zip(candidates, weights.T, strict=True)
    kept = {name: own for name, own in pairs if own.any() or name in split.stationary}
    whole = first._replace(guess=np.where(split.panel.known, split.cleaned, first.guess))
    used = {LEADER, *(name for name, own in kept.items() if own.any())}
    split.guess = first.guess
    candidates |= split.refitted(models, used)
    candidates = {name: candidates[name].fitted(split.panel, whole) for name in kept}
    regression = (baselines | candidates).get(Regression.kind)
    peaks = regression.true_peaks(split.panel, whole) if isinstance(regression, Regression) else 0
    return Field(candidates, kept, EDGES, groups.table, interval, None, None, *report, peaks)


def _baselines(panel: Panel, first: FirstPass) -> list[Candidate]:
    """Return those that have something to go by."""
    found: list[Candidate] = [Line()]
    if panel.network.weights.nnz:
        found.append(NeighbourMean())
    if 1 < len(panel.values) <= MOST_COMPARED:
        found.append(Regression(first.mean.scaling))
    if length := first.mean.longest_cycle:
        found.append(NearbyCycles(length))
    return found


def _with_forecaster(field: Field, panel: Panel, split: TrainingSplit) -> Field:
    panel = panel.during(slice(-STEPS.per_record((len(panel.values), 1)), None))
    guess, mean = panel.values, field.leader.mean
    if not panel.known.all():
        wide, filled = panel.padded(), split.guess
        if not np.array_equal(wide.values, split.panel.values, equal_nan=True):
            filled = first_pass(field.leader, field.fallback, wide, follow=False).first.guess
        guess = np.where(panel.known, guess, filled[..., : panel.n_times])
    first = FirstPass(guess, mean, mean.path(panel))
    forecaster, report = fit_forecaster(panel, first, split.period)
    notes = (*field.notes, *summary.of_forecasts(report, panel.network.step))
    return replace(field, forecaster=forecaster, notes=notes)
