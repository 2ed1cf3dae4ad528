"""Learning the members from a record with holes, and judging them on held-out readings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.departures.law import Departures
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
from pygsp_joint.model.judging.member import Member, view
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
    bands, weights, known = network.bands, network.weights, ~np.isnan(readings)
    rooted = spread_grows(readings, known)
    units = Units.learn(readings, known, weights, rooted=rooted)
    cleaned = units.natural(crudely_screened(bands, weights, units.standard(readings), known))
    units = Units.learn(cleaned, known, weights, rooted=rooted)
    is_gross = abs(units.standard(readings) - units.standard(cleaned)) > _GROSS
    sound = np.where(is_gross, cleaned, readings)

    terms = Terms.find(units.standard(sound), setting)
    hidden = held_out(known, terms.cycles.lengths[0] if terms and terms.cycles else 0)
    if min(hidden.sum(), (known & ~hidden).sum()) < _FEWEST_HELD_OUT:
        hidden[:] = False
    training = known & ~hidden
    taught = np.where(training, sound, np.nan)
    if terms:
        terms, cleaned = (
            terms.learned(
                units.standard(taught),
                setting,
            ),
            sound,
        )
    seen = view(units, terms, taught, setting)
    given, cleaned = seen.units.standard(readings), np.where(known, seen.units.standard(cleaned), 0)
    stationary, cleaned = learn_stationary(bands, weights, given, cleaned, known, progress)

    rng = np.random.default_rng(SEED)
    # A spectrum that has seen the held-out readings would know their cycles, as the terms do not.
    drawn, nearest = completed(stationary, weights, cleaned, training if terms else known, rng)
    cleaned, complete = seen.units.natural(cleaned), seen.units.natural(drawn)

    def level_only(**choices: bool) -> Member:
        other = Units.learn(cleaned, known, weights, **choices)
        return Member(other, Departures(Whitening.of(bands, other.standard(complete))))

    first, is_huge = Member(units, stationary, terms), known.size > _HUGE
    if not hidden.any():
        members = (first, level_only(rooted=rooted)) if terms else (first,)
        shares = np.tile(np.eye(len(members))[0], (2 * N_DEPTHS, 1))
        calibration = Calibration.learn(np.empty(0), np.empty(0))
        return Learned(Ensemble(weights, members, shares), calibration, [summary.UNTESTED])

    # Those that go on to learn their neighbours, and those that stay stationary.
    if terms:
        second = level_only(rooted=rooted)
        starts, others = ([first], [second]) if is_huge else ([first, second], [first])
    else:
        starts = [first, level_only()] if rooted and not is_huge else [first]
        others = [first] if is_huge else [first, level_only(one_scale=True)]
    views = [seen.units, *(member.units for member in starts[1:])]
    pupils = [
        Pupil(m.departures, nearest, own.standard(cleaned), rng)
        for m, own in zip(starts, views, strict=True)
    ]
    members = [
        replace(m, departures=p.study(training, progress))
        for m, p in zip(starts, pupils, strict=True)
    ]
    members += others
    methods = plain.that_apply(weights, first.longest_cycle)
    trial = Ensemble(weights, tuple(members), np.empty(0), tuple(methods))

    start = interpolated(seen.units.standard(cleaned), training)
    posterior = members[0].departures.posterior(start, training, weights)
    guess, candidates = seen.units.natural(posterior.values), [*members[1:], *methods]
    changes = [
        trial.change(candidate, seen, members[0], guess, taught, setting)[hidden]
        for candidate in tracked(candidates, progress, "Testing on held-out readings")
    ]
    says = [
        np.broadcast_to(say(candidate, seen, posterior), known.shape)[hidden]
        for candidate in candidates
    ]
    error = (guess - readings)[hidden]
    errors = np.vstack([error, error + np.multiply(changes, says)])
    sizes = np.broadcast_to(Units.learn(cleaned, known, weights).scale, known.shape)[hidden]
    classes = hole_classes(training)[hidden]
    blocks = np.flatnonzero(hidden) // min(_BLOCK, known.shape[2] // 6 + 1)
    shares = judged_shares(errors / sizes, classes, blocks, len(members))

    calibration, notes = Calibration.learn(np.empty(0), np.empty(0)), []
    if calibrate:
        blended, depths = (shares[classes].T * errors).sum(axis=0), depth_classes(training)[hidden]
        guess[hidden] = readings[hidden] + blended
        scores = seen.units.standard(readings) - seen.units.standard(guess)
        scores = (scores / np.hypot(spread(posterior), seen.units.doubt + 1e-300))[hidden]
        calibration = Calibration.learn(scores, depths)
        of_plain = dict(zip(methods, error + np.array(changes[-len(methods) :]), strict=True))
        notes = summary.of_fills(blended, of_plain, scores, depths, np.nonzero(hidden)[2])

    used = shares.any(axis=0)
    kept = used | (np.arange(len(used)) <= bool(terms))
    if terms:
        # Filled holes keep a profile from leaning to the days that happened to be read.
        is_real = np.diff(setting.steps, prepend=-1) > 0
        is_fillable = known.any(axis=(1, 2), keepdims=True) & is_real
        whole = units.standard(np.where(known | ~is_fillable, sound, guess))
        terms = replace(terms.learned(whole, setting), scales=terms.scales)
        members = [replace(member, terms=member.terms and terms) for member in members]
        views[0] = view(units, terms, sound, setting).units
    for index, (pupil, own) in enumerate(zip(pupils, views, strict=True)):
        if used[index] or not index:
            members[index] = replace(
                members[index], departures=pupil.revise(known, own.standard(cleaned))
            )
    chosen = tuple(member for member, keep in zip(members, kept, strict=False) if keep)
    names = tuple(name for name, keep in zip(methods, kept[len(members) :], strict=True) if keep)
    return Learned(Ensemble(weights, chosen, shares[:, kept], names), calibration, notes)
