"""Learning the members from a record with holes, and judging them on held-out readings."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.departures.law import Departures
from pygsp_joint.model.departures.learning import (
    Pupil,
    completed,
    crudely_screened,
    learn_stationary,
)
from pygsp_joint.model.departures.spread import spread
from pygsp_joint.model.departures.whitening import Whitening
from pygsp_joint.model.expected.units import Units, spread_grows
from pygsp_joint.model.judging.blending import blend_shares
from pygsp_joint.model.judging.calibration import Calibration
from pygsp_joint.model.judging.ensemble import Ensemble
from pygsp_joint.model.judging.member import Member
from pygsp_joint.model.records.gaps import DEPTHS, depth_classes, held_out, interpolated
from pygsp_joint.spectrum.bands import Bands
from pygsp_joint.spectrum.records import SEED, tracked

_HUGE = 2_000_000  # Values. Above this, fewer members and rounds are tried.
_FEWEST_HELD_OUT = 20


def learn(
    bands: Bands, weights: sparse.csr_array, readings: NDArray, *, calibrate: bool, progress: bool
) -> tuple[Ensemble, Calibration]:
    """Learn from records in which NaN marks the holes."""
    known = ~np.isnan(readings)
    rooted = spread_grows(readings, known)
    stationary, cleaned = _stationary(bands, weights, readings, rooted, progress)
    hidden = held_out(known)
    training = known & ~hidden
    if min(hidden.sum(), training.sum()) < _FEWEST_HELD_OUT:
        alone = Ensemble(weights, (stationary,), np.ones((len(DEPTHS) + 1, 1)))
        return alone, Calibration.learn(np.empty(0), np.empty(0))

    rng = np.random.default_rng(SEED)
    units = stationary.units
    drawn, nearest = completed(stationary.departures, weights, units.standard(cleaned), known, rng)
    complete, is_huge = units.natural(drawn), known.size > _HUGE

    def in_units(**choices: bool) -> Member:
        other = Units.learn(cleaned, known, weights, **choices)
        return Member(other, Departures(Whitening.of(bands, other.standard(complete))))

    starts = [stationary, in_units()] if rooted and not is_huge else [stationary]
    pupils = [Pupil(m.departures, nearest, m.units.standard(cleaned), rng) for m in starts]
    members = [
        Member(m.units, p.study(training, progress)) for m, p in zip(starts, pupils, strict=True)
    ]
    members += [stationary] if is_huge else [stationary, in_units(one_scale=True)]

    start = interpolated(units.standard(cleaned), training)
    posterior = members[0].departures.posterior(start, training, weights)
    guess = units.natural(posterior.values)
    fills = [guess[hidden]]
    for member in tracked(members[1:], progress, "Testing on held-out readings"):
        found = member.departures.posterior(member.units.standard(guess), training, weights)
        fills.append(member.units.natural(found.values)[hidden])
    sizes = np.broadcast_to(Units.learn(cleaned, known, weights).scale, known.shape)[hidden]
    classes = depth_classes(training)[hidden]
    shares = blend_shares((np.array(fills) - readings[hidden]) / sizes, classes)

    scores = np.empty(0)
    if calibrate:
        blended = guess
        blended[hidden] = (shares[classes].T * fills).sum(axis=0)
        errors = units.standard(readings) - units.standard(blended)
        scores = errors[hidden] / np.hypot(spread(posterior), units.doubt)[hidden]

    kept = shares.any(axis=0) | (np.arange(len(members)) == 0)
    for index, pupil in enumerate(pupils):
        if kept[index]:
            members[index] = replace(members[index], departures=pupil.revise(known))
    chosen = tuple(member for member, keep in zip(members, kept, strict=True) if keep)
    calibration = Calibration.learn(scores, classes[: len(scores)])
    return Ensemble(weights, chosen, shares[:, kept]), calibration


def _stationary(
    bands: Bands, weights: sparse.csr_array, readings: NDArray, rooted: bool, progress: bool
) -> tuple[Member, NDArray]:
    """Return the stationary member, and the record with its spikes drawn in and no holes."""
    known = ~np.isnan(readings)
    units = Units.learn(readings, known, weights, rooted=rooted)
    cleaned = units.natural(crudely_screened(bands, weights, units.standard(readings), known))
    units = Units.learn(cleaned, known, weights, rooted=rooted)
    given, cleaned = units.standard(readings), units.standard(cleaned)
    departures, cleaned = learn_stationary(bands, weights, given, cleaned, known, progress)
    return Member(units, departures), units.natural(cleaned)
