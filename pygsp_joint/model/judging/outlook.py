"""A forecast: the blend of the candidates at each horizon, and the band around it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.expected.cycles import Cycles
from pygsp_joint.model.forecasting import blend, continuation, widths
from pygsp_joint.model.forecasting.forecaster import Forecaster
from pygsp_joint.model.forecasting.past import Repeats
from pygsp_joint.model.judging.member import Member, View
from pygsp_joint.model.storage.folder import Folder

LONGEST_REPEAT = 2_100  # Steps: a week of five minutes. Longer cycles would need too long a past.
_TREND_STEPS = 2_000  # A forecast fits the trend to at most so many last steps.
_CALM = 64  # In so many steps ahead, the present unrest has faded by a factor of e.


class Outlook(NamedTuple):
    """A forecast. ``at(d)`` gives the values that are as rare as ``d`` deviations of a Gaussian."""

    mean: NDArray
    at: Callable[[float], NDArray]


@dataclass(frozen=True, eq=False)
class Verdict:
    """What held-out forecasts showed, at the forecaster's horizons, which are the last axis.

    ``shares`` blend the candidates: the forecaster, the last value, the expected values with their
    departures continued by ``weights``, and then each cycle's last turn and median.
    """

    shares: NDArray
    weights: NDArray
    spread: NDArray
    quantiles: NDArray
    usual_change: NDArray

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        return dict(vars(self))

    @classmethod
    def from_folder(cls, folder: Folder, member: Member, forecaster: Forecaster) -> Self:
        """Undo :meth:`to_arrays`."""
        size, count = len(member.units.level), len(forecaster.arrays["horizons"])
        n_candidates = 2 + bool(member.terms) + 2 * len(repeats_of(member.cycles).periods)
        positive = (-1e-9, np.inf)
        return cls(
            folder.take("shares", (n_candidates, count), within=positive),
            folder.take("weights", (None, count)),
            folder.take("spread", (size, count), within=positive),
            folder.take("quantiles", widths.NORMAL_QUANTILES.shape, within=positive),
            folder.take("usual_change", (size,), within=positive),
        )


def repeats_of(cycles: Cycles | None, times: NDArray | None = None) -> Repeats:
    """Return the cycles that plain forecasts can repeat."""
    pairs = zip(cycles.each, cycles.lengths, strict=True) if cycles else ()
    short = [(cycle.period, length) for cycle, length in pairs if length <= LONGEST_REPEAT]
    return Repeats(
        np.empty(0) if times is None else times,
        [period for period, _ in short],
        [length for _, length in short],
    )


def memory_of(member: Member) -> int:
    """Return how many last steps the continuation of the departures reads."""
    if member.terms is None:
        return 0
    trend = min(member.terms.trend.span, _TREND_STEPS) if member.terms.trend else 0
    return max(continuation.long_span(repeats_of(member.terms.cycles)), int(trend))


def unrest(
    departures: NDArray, known: NDArray, origins: NDArray, ahead: NDArray, usual: NDArray
) -> NDArray:
    """Return how much larger than usual the errors should be, so many steps after each origin."""
    return widths.unrest(departures, known, origins, usual)[..., None] ** np.exp(-ahead / _CALM)


def alone(forecaster: Forecaster, recent: NDArray, known: NDArray, steps: int) -> Outlook:
    """Continue one record of shape (N, T) by the forecaster alone."""
    mean = forecaster.predict(recent, known, steps)
    return Outlook(
        mean, lambda d: mean + np.sign(d) * forecaster.half_width(recent, known, steps, abs(d))
    )


def blended(
    verdict: Verdict,
    forecaster: Forecaster,
    member: Member,
    view: View,
    recent: NDArray,
    known: NDArray,
    steps: int,
) -> Outlook:
    """Continue one record of shape (N, T). The ``view`` covers it and the steps after it."""
    n_times, ahead, learned = (
        recent.shape[1],
        np.arange(1, steps + 1),
        forecaster.arrays["horizons"],
    )
    origin, future = np.array([n_times - 1]), view.units.during(slice(n_times, n_times + steps))
    departures = view.units.during(slice(n_times)).standard(recent[:, None])[:, 0]
    candidates = [forecaster.predict(recent, known, steps), recent[:, -1:] + np.zeros(steps)]
    if view.course:
        repeats = repeats_of(member.cycles, view.course.times[0])
        neighbours = forecaster.arrays["neighbours"]
        long, given = continuation.inputs(departures, origin, ahead[None], neighbours, repeats)
        continued = long[:, 0] + np.einsum(
            "fnh,fh->nh", given[:, :, 0], blend.between(verdict.weights, learned, ahead)
        )
        expected = future.natural(continued[:, None])[:, 0]
        if n_times < forecaster.period and view.fits:  # It was judged with a whole cycle to go by.
            candidates[0] = expected
        earlier = repeats.of(recent, origin.repeat(steps), origin + ahead)
        if not (view.fits or (member.terms and member.terms.effects)):
            # The record has other cycles than the learned ones, which its own past knows better.
            median = earlier[-1] if earlier else candidates[0]
            expected = np.where(np.isnan(median), candidates[0], median)
        candidates += [expected, *(np.where(np.isnan(one), expected, one) for one in earlier)]
    mean = np.einsum("cnh,ch->nh", candidates, blend.between(verdict.shares, learned, ahead))

    def at(deviation: float) -> NDArray:
        size = forecaster.spread(verdict.spread, known, steps)
        size *= unrest(departures, known, origin, ahead, verdict.usual_change)[:, 0]
        size = np.maximum.accumulate(size, axis=1)
        error = np.sign(deviation) * size * widths.quantile(verdict.quantiles, abs(deviation))
        return future.natural(future.standard(mean[:, None]) + error[:, None])[:, 0]

    return Outlook(mean, at)
