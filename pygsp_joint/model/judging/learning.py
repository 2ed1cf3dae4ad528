"""Learning the members from a record with holes, and judging them on held-out readings."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.departures.law import Departures, Posterior
from pygsp_joint.model.departures.learning import (
    Pupil,
    completed,
    crudely_screened,
    learn_stationary,
)
from pygsp_joint.model.departures.spread import spread
from pygsp_joint.model.departures.whitening import Whitening
from pygsp_joint.model.expected.terms import Terms
from pygsp_joint.model.expected.units import Units, spread_grows
from pygsp_joint.model.judging import plain, summary
from pygsp_joint.model.judging.blending import judged_shares
from pygsp_joint.model.judging.calibration import Calibration
from pygsp_joint.model.judging.ensemble import Ensemble, say
from pygsp_joint.model.judging.holding_out import N_DEPTHS, held_out, hole_classes
from pygsp_joint.model.judging.member import Member, View, view
from pygsp_joint.model.records.gaps import depth_classes, interpolated
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.spectrum.records import SEED, tracked

_HUGE = 2_000_000  # Values. Above this, fewer members are tried.
_FEWEST_HELD_OUT = 20
_BLOCK = 32  # Steps of one sensor, within which held-out errors are not independent.
_GROSS = 3.0  # In a sensor's deviations. A smaller spike may be the sharp peak of a cycle.


class Learned(NamedTuple):
    """The ``notes`` are the summary's lines on held-out errors."""

    ensemble: Ensemble
    calibration: Calibration
    notes: list[str]


def learn(
    network: Network, readings: NDArray, setting: Setting, *, calibrate: bool, progress: bool
) -> Learned:
    """Learn from records in which NaN marks the holes."""
    school = _School(network, readings, setting, progress)
    if not school.hidden.any():
        members = school.starts[: 1 + bool(school.terms)]
        shares = np.tile(np.eye(len(members))[0], (2 * N_DEPTHS, 1))
        ensemble = Ensemble(network.weights, tuple(members), shares)
        return Learned(ensemble, Calibration.gaussian(), [summary.UNTESTED])

    members = school.studied()
    methods = plain.that_apply(network.weights, members[0].longest_cycle)
    test = _tested(school, Ensemble(network.weights, tuple(members), np.empty(0), tuple(methods)))
    calibration, notes = _calibrated(school, test) if calibrate else (Calibration.gaussian(), [])

    used = test.shares.sum(axis=0) > 0
    kept = used | (np.arange(len(used)) <= bool(school.terms))
    members = school.revised(members, used, test.guess)
    chosen, names = compress(members, kept), compress(methods, kept[len(members) :])
    ensemble = Ensemble(network.weights, tuple(chosen), test.shares[:, kept], tuple(names))
    return Learned(ensemble, calibration, notes)


class _School:
    """A record as it is learned from: with its spikes drawn in, and some readings ``hidden``.

    ``starts`` are the members that go on to learn their neighbours. The first has the terms.
    """

    def __init__(
        self, network: Network, readings: NDArray, setting: Setting, progress: bool
    ) -> None:
        self.readings, self.setting, self.progress = readings, setting, progress
        self.bands, self.weights = bands, weights = network.bands, network.weights
        self.known = known = ~np.isnan(readings)
        rooted = spread_grows(readings, known)
        units = Units.learn(readings, known, weights, rooted=rooted)
        cleaned = units.natural(crudely_screened(bands, weights, units.standard(readings), known))
        units = Units.learn(cleaned, known, weights, rooted=rooted)
        is_gross = abs(units.standard(readings) - units.standard(cleaned)) > _GROSS
        self.sound = np.where(is_gross, cleaned, readings)

        terms = Terms.find(units.standard(self.sound), setting)
        self.hidden = held_out(known, terms.cycles.lengths[0] if terms and terms.cycles else 0)
        if min(self.hidden.sum(), (known & ~self.hidden).sum()) < _FEWEST_HELD_OUT:
            self.hidden[:] = False
        self.training = known & ~self.hidden
        self.taught = np.where(self.training, self.sound, np.nan)
        if terms:
            terms, cleaned = terms.learned(units.standard(self.taught), setting), self.sound
        self.terms, self.view = terms, view(units, terms, self.taught, setting)

        own, self._rng = self.view.units, np.random.default_rng(SEED)
        given, cleaned = own.standard(readings), np.where(known, own.standard(cleaned), 0)
        stationary, cleaned = learn_stationary(bands, weights, given, cleaned, known, progress)
        # A spectrum that saw the hidden readings would know their cycles, as the terms do not.
        shown = self.training if terms else known
        drawn, self._nearest = completed(stationary, weights, cleaned, shown, self._rng)
        self.cleaned, self._complete = own.natural(cleaned), own.natural(drawn)

        self.starts = [Member(units, stationary, terms)]
        if terms or (rooted and known.size <= _HUGE):
            self.starts.append(self._without_terms(rooted=rooted and bool(terms)))

    def studied(self) -> list[Member]:
        """Return all members, learned without the hidden readings."""
        is_huge, (first, *rest) = self.known.size > _HUGE, self.starts
        starts = [first] if is_huge else self.starts
        self._pupils = [
            Pupil(member.departures, self._nearest, own.standard(self.cleaned), self._rng)
            for member, own in zip(starts, self._units(self.view), strict=False)
        ]
        members = [
            replace(member, departures=pupil.study(self.training, self.progress))
            for member, pupil in zip(starts, self._pupils, strict=True)
        ]
        return members + (
            (rest or [first]) if is_huge else [first, self._without_terms(one_scale=True)]
        )

    def revised(self, members: list[Member], used: NDArray, guess: NDArray) -> list[Member]:
        """Return the members after they have seen the hidden readings too."""
        seen, units = self.view, members[0].units
        if self.terms:
            # Filled holes keep a profile from leaning to the days that happened to be read.
            is_real = np.diff(self.setting.steps, prepend=-1) > 0  # And not added by padding.
            is_filled = ~self.known & self.known.any(axis=(1, 2), keepdims=True) & is_real
            whole = units.standard(np.where(is_filled, guess, self.sound))
            terms = replace(self.terms.learned(whole, self.setting), scales=self.terms.scales)
            members = [replace(member, terms=member.terms and terms) for member in members]
            seen = view(units, terms, self.sound, self.setting)
        for index, (pupil, own) in enumerate(zip(self._pupils, self._units(seen), strict=False)):
            if used[index] or not index:
                departures = pupil.revise(self.known, own.standard(self.cleaned))
                members[index] = replace(members[index], departures=departures)
        return members

    def _units(self, of_first: View) -> list[Units]:
        return [of_first.units, *(member.units for member in self.starts[1:])]

    def _without_terms(self, **choices: bool) -> Member:
        units = Units.learn(self.cleaned, self.known, self.weights, **choices)
        return Member(units, Departures(Whitening.of(self.bands, units.standard(self._complete))))


class _Test(NamedTuple):
    """The first member's fill without the hidden readings, and the candidates' errors on those."""

    posterior: Posterior
    guess: NDArray
    shares: NDArray
    errors: NDArray
    of_plain: dict[str, NDArray]


def _tested(school: _School, trial: Ensemble) -> _Test:
    hidden, training, seen, first = school.hidden, school.training, school.view, trial.members[0]
    start = interpolated(seen.units.standard(school.cleaned), training)
    posterior = first.departures.posterior(start, training, trial.weights)
    guess = seen.units.natural(posterior.values)

    errors, of_plain = [(guess - school.readings)[hidden]], {}
    candidates: list[Member | str] = [*trial.members[1:], *trial.methods]
    for candidate in tracked(candidates, school.progress, "Testing on held-out readings"):
        change = trial.change(candidate, seen, first, guess, school.taught, school.setting)
        errors.append(errors[0] + (change * say(candidate, first, seen, posterior))[hidden])
        if isinstance(candidate, str):
            of_plain[candidate] = errors[0] + change[hidden]

    sizes = Units.learn(school.cleaned, school.known, trial.weights).scale
    classes = hole_classes(training)[hidden]
    blocks = np.flatnonzero(hidden) // min(_BLOCK, hidden.shape[2] // 6 + 1)
    relative = errors / np.broadcast_to(sizes, hidden.shape)[hidden]
    shares = judged_shares(relative, classes, blocks, len(trial.members))
    return _Test(posterior, guess, shares, (shares[classes].T * errors).sum(axis=0), of_plain)


def _calibrated(school: _School, test: _Test) -> tuple[Calibration, list[str]]:
    hidden, units, blended = school.hidden, school.view.units, test.guess.copy()
    blended[hidden] = school.readings[hidden] + test.errors
    misses = units.standard(school.readings) - units.standard(blended)
    scores = misses[hidden] / np.hypot(spread(test.posterior), units.doubt)[hidden]
    depths, steps = depth_classes(school.training)[hidden], np.nonzero(hidden)[2]
    notes = summary.of_fills(test.errors, test.of_plain, scores, depths, steps)
    return Calibration.learn(scores, depths), notes
