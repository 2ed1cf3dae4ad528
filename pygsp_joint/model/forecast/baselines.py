"""Baselines for a forecast: the last value, and the same time in recent cycles."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.candidates.candidate import Candidate, FirstPass
from pygsp_joint.model.data.panel import Panel
from pygsp_joint.model.mean.cycles import Cycles
from pygsp_joint.model.stats.averages import at, median_of
from pygsp_joint.model.stats.periods import same_phase, turns_back

_LONGEST = 2_100  # Steps: a week of five minutes. Longer cycles would need too long a past.
_RECENT_CYCLES = 4


@dataclass(frozen=True, eq=False)
class LastValue(Candidate):
    """The naive forecast."""

    kind: ClassVar = "the last value"

    def predict(self, panel: Panel, first: FirstPass) -> NDArray:
        return first.guess[..., -1:] + np.zeros(panel.n_times - first.guess.shape[2])


@dataclass(frozen=True, eq=False)
class SeasonalMedian(Candidate):
    """The median of the last ``count`` cycles. With one, it is the seasonal naive forecast.

    A cycle has ``length`` steps, and lasts a ``period`` on the clock of the mean's cycles.
    """

    kind: ClassVar = "the median of recent cycles"

    period: Annotated[float, "positive"]
    length: Annotated[int, "positive"]
    count: Annotated[int, "positive"]

    @property
    def name(self) -> str:
        """What tells it from the others."""
        return f"median of {self.count} cycles of {self.length}"

    @property
    def title(self) -> str:
        """What the summary calls it."""
        return f"{'last cycle' if self.count == 1 else 'median cycle'} of {self.length:,} steps"

    def predict(self, panel: Panel, first: FirstPass) -> NDArray:
        assert first.path.course is not None
        n_past = first.guess.shape[2]
        when = np.array([n_past - 1]), np.arange(1, panel.n_times - n_past + 1)[None]
        return self.table(first.guess, first.path.course.times, *when)[:, :, 0]

    def table(self, values: NDArray, times: NDArray, origins: NDArray, ahead: NDArray) -> NDArray:
        """Return a table of forecasts. It has NaN where no earlier step is at a target's phase."""
        slack, starts, found = self.period / self.length / 2, origins[:, None], []
        for index, record in enumerate(values.swapaxes(0, 1)):
            own = np.maximum.accumulate(times[index % len(times)])
            turns = turns_back(at(own, starts + ahead) - own[starts] - slack, self.period)
            shifts = self.period * (turns + np.arange(self.count)[:, None, None])
            steps = np.minimum(same_phase(own, starts + ahead, shifts, slack), starts)
            found.append(median_of(np.where(steps[..., None] < 0, np.nan, record.T[steps])))
        return np.moveaxis(np.array(found), -1, 0)


def seasonal_baselines(cycles: Cycles | None) -> tuple[SeasonalMedian, ...]:
    """Return each cycle's last turn and recent median, the longest cycle last."""
    pairs = zip(cycles.each, cycles.lengths, strict=True) if cycles else ()
    short = [(cycle.period, length) for cycle, length in pairs if length <= _LONGEST]
    return tuple(SeasonalMedian(*pair, count) for pair in short for count in (1, _RECENT_CYCLES))
