"""Learning the members from a record with holes, and judging them on held-out readings."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.departures.gaussian import ROUGH
from pygsp_joint.model.departures.neighbours import Regression, nearest_vertices
from pygsp_joint.model.departures.spikes import screened
from pygsp_joint.model.departures.whitening import Whitening
from pygsp_joint.model.expected.units import Units, spread_grows
from pygsp_joint.model.judging.blending import blend_shares
from pygsp_joint.model.judging.calibration import Calibration, spread
from pygsp_joint.model.judging.ensemble import Ensemble
from pygsp_joint.model.judging.member import Member
from pygsp_joint.model.records.gaps import DEPTHS, depth_classes, held_out, interpolated
from pygsp_joint.spectrum.bands import Bands
from pygsp_joint.spectrum.learning import learn_power
from pygsp_joint.spectrum.records import SEED, tracked

# A round draws the holes and refits the neighbours. Rounds go on while they gain enough.
_FEWEST_ROUNDS, _MOST_ROUNDS = 5, 30
_LEAST_GAIN = 0.004  # In log-likelihood per value and round.
_ROUNDS_WORK = 6_000_000  # Values times rounds, at most.
_LAST_ROUNDS = 2  # With the held-out readings put back.
_LEAST_SHARE = 1 / 3  # Of a new draw in the moments. Less averages more, but forgets more slowly.
_HUGE = 2_000_000  # Values. Above this, fewer members and rounds are tried.
_FEWEST_HELD_OUT = 20
_SPECTRUM_EFFORT = 10_000_000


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
    law, units = stationary.law(known.shape[2]), stationary.units
    drawn = law.filled(units.standard(cleaned), ~known, ROUGH, rng.standard_normal(known.shape))
    nearest = nearest_vertices(weights, law.whiten(drawn))
    complete, is_huge = units.natural(drawn), known.size > _HUGE

    def in_units(**choices: bool) -> Member:
        other = Units.learn(cleaned, known, weights, **choices)
        return Member(other, Whitening.of(bands, other.standard(complete)))

    starts = [stationary, in_units()] if rooted and not is_huge else [stationary]
    pupils = [_Pupil(member, nearest, cleaned, training, rng) for member in starts]
    most_rounds = int(np.clip(_ROUNDS_WORK // known.size, _FEWEST_ROUNDS - 2, _MOST_ROUNDS))
    for pupil in pupils:
        for _ in tracked(range(most_rounds), progress, "Learning each sensor"):
            if not pupil.is_done:
                pupil.study(training)
    others = [stationary] if is_huge else [stationary, in_units(one_scale=True)]

    members = [pupil.member for pupil in pupils] + others
    start = units.natural(interpolated(units.standard(cleaned), training))
    posterior = members[0].posterior(start, training, weights)
    fills = [posterior.natural[hidden]]
    for member in tracked(members[1:], progress, "Testing on held-out readings"):
        fills.append(member.posterior(posterior.natural, training, weights).natural[hidden])
    sizes = np.broadcast_to(Units.learn(cleaned, known, weights).scale, known.shape)[hidden]
    classes = depth_classes(training)[hidden]
    shares = blend_shares((np.array(fills) - readings[hidden]) / sizes, classes)

    scores = np.empty(0)
    if calibrate:
        blended = posterior.natural
        blended[hidden] = (shares[classes].T * fills).sum(axis=0)
        errors = posterior.units.standard(readings) - posterior.units.standard(blended)
        scores = errors[hidden] / spread(posterior)[hidden]

    kept = shares.any(axis=0) | (np.arange(len(members)) == 0)
    for index, pupil in enumerate(pupils):
        for _ in range(_LAST_ROUNDS * kept[index]):
            members[index] = pupil.study(known)
    chosen = tuple(member for member, keep in zip(members, kept, strict=True) if keep)
    calibration = Calibration.learn(scores, classes[: len(scores)])
    return Ensemble(weights, chosen, shares[:, kept]), calibration


def _stationary(
    bands: Bands, weights: sparse.csr_array, readings: NDArray, rooted: bool, progress: bool
) -> tuple[Member, NDArray]:
    """Return the stationary member, and the record with its spikes drawn in and no holes."""
    known, n_times = ~np.isnan(readings), readings.shape[2]

    def cleaned_by(member: Member, start: NDArray) -> NDArray:
        given = np.where(known, member.units.standard(readings), start)
        return member.units.natural(screened(member.law(n_times), given, known, weights).values)

    # Spikes would pass for noise in the spectrum, so a crude one screens them first.
    units = Units.learn(readings, known, weights, rooted=rooted)
    start = interpolated(units.standard(readings), known)
    cleaned = cleaned_by(Member(units, Whitening.of(bands, start)), start)

    units = Units.learn(cleaned, known, weights, rooted=rooted)
    values = units.standard(cleaned) * known
    power, start = learn_power(values, known, bands, progress, effort=_SPECTRUM_EFFORT)
    member = Member(units, Whitening(bands, power))
    return member, cleaned_by(member, start)


class _Pupil:
    """A member that learns its neighbours' filter, by stochastic expectation-maximisation."""

    def __init__(
        self,
        member: Member,
        nearest: NDArray,
        readings: NDArray,
        known: NDArray,
        rng: np.random.Generator,
    ) -> None:
        self.member, self._rng = member, rng
        self._regression = Regression(nearest)
        self._sharpness: list[float] = []
        self._given = member.units.standard(readings)
        self._drawn = interpolated(self._given, known)

    @property
    def is_done(self) -> bool:
        """Whether the last two rounds gained too little."""
        history = self._sharpness
        return len(history) >= _FEWEST_ROUNDS and history[-1] - history[-3] < 2 * _LEAST_GAIN

    def study(self, known: NDArray) -> Member:
        """Draw the holes from the member as it is, and refit it to the completed record."""
        law, noise = self.member.law(known.shape[2]), self._rng.standard_normal(known.shape)
        self._drawn = law.filled(np.where(known, self._given, self._drawn), ~known, ROUGH, noise)
        # The first draws come from a poor model, and are soon forgotten.
        share = max(_LEAST_SHARE, min(1, 2 / (1 + len(self._sharpness))))
        self._regression.add(law.whiten(self._drawn), share)
        neighbours = self._regression.fit(known.mean())
        self._sharpness.append(neighbours.sharpness)
        self.member = replace(self.member, neighbours=neighbours)
        return self.member
