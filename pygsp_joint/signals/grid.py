"""Laying a regular grid through sorted numbers, which may be a little off it and skip steps."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

_ROUNDING = 1e-6  # In steps. Numbers that scatter less lie exactly on their grid.
_WIDEST_SCATTER = 0.5 + _ROUNDING  # A quarter of a step to each side.

# Any numbers lie on some fine grid, with most steps skipped. These three say when to believe in
# one: stricter values refuse more real records, and laxer ones take more irregular ones.
_LEAST_SHARE_OF_NEIGHBOURS = 1 / 8
_ENOUGH_NEIGHBOURS = 5
_LARGEST_CHANCE = 0.01


class Grid(NamedTuple):
    """Number ``i`` is near ``origin + slots[i] * step``. The errors span ``scatter`` steps."""

    slots: NDArray
    step: float
    origin: float
    scatter: float

    @property
    def n_steps(self) -> int:
        return int(self.slots[-1]) + 1

    @property
    def is_exact(self) -> bool:
        return self.scatter <= _ROUNDING

    @property
    def n_neighbours(self) -> int:
        """The number of gaps that are one step long."""
        return int(np.count_nonzero(np.diff(self.slots) == 1))

    @property
    def shows_its_step(self) -> bool:
        return self.n_neighbours >= _LEAST_SHARE_OF_NEIGHBOURS * (len(self.slots) - 1)


def fit(elapsed: NDArray, units: Sequence[float]) -> Grid | None:
    """Return the grid of two or more rising numbers that start at 0, if they have one.

    Where the numbers leave its step in doubt, it is a round number of one of the ``units``.
    """
    complete = _through(elapsed, np.arange(len(elapsed)), units)
    if complete is not None and complete.is_exact:
        return complete

    usual = usual_gap(np.diff(elapsed))
    near = [step for step in _round_steps(usual, units) if abs(step / usual - 1) < 0.05]
    for guess in dict.fromkeys([usual, *near]):
        slots = _slots(elapsed, guess)
        if slots is None or slots[-1] < len(slots):
            continue
        skipping = _through(elapsed, slots, units)
        if skipping is None or not _is_credible(skipping):
            continue
        # 0, 1, 3, 4, 6 is also within a quarter of a step of 0, 1.5, 3, 4.5, 6.
        if complete is None or skipping.scatter < complete.scatter / 4:
            return skipping
    return complete


def with_step(elapsed: NDArray, step: float) -> Grid | None:
    """Return the grid of a known step, if the numbers lie on one."""
    slots = _slots(elapsed, step)
    if slots is None:
        return None
    grid = _placed(elapsed, slots, step)
    return grid if grid.scatter <= _WIDEST_SCATTER else None


def usual_gap(gaps: NDArray) -> float:
    """Estimate one step: the mean of the shortest gaps that are common."""
    gaps = np.sort(gaps)
    n_similar = np.searchsorted(gaps, 1.4 * gaps, "right") - np.arange(len(gaps))
    usual = gaps[np.argmax(n_similar >= n_similar.max() / 2)]
    for _ in range(8):
        usual = gaps[abs(gaps / usual - 1) < 0.5].mean()
    return float(usual)


def first_odd_gap(gaps: NDArray) -> int:
    """Return the position of the gap to show to someone whose numbers have no grid."""
    steps = gaps / np.sort(gaps)[(len(gaps) - 1) // 2]
    errors = abs(steps - np.maximum(np.round(steps), 1))
    if errors.max() <= _ROUNDING:
        errors = abs(steps - 1)
    return int(np.argmax(errors >= 0.6 * errors.max()))


def _slots(elapsed: NDArray, step: float) -> NDArray | None:
    counts = np.round(np.diff(elapsed) / step)
    if (counts < 1).any() or counts.sum() > 2**53:
        return None
    return np.concatenate([[0], counts.cumsum()]).astype(np.int64)


def _placed(elapsed: NDArray, slots: NDArray, step: float) -> Grid:
    errors = elapsed - slots * step
    origin = np.quantile(errors, 0.5, method="lower") if errors.any() else 0
    return Grid(slots, step, float(origin), float(np.ptp(errors) / step))


def _through(elapsed: NDArray, slots: NDArray, units: Sequence[float]) -> Grid | None:
    """Find the step that scatters the numbers least about these slots."""
    by_ends = _placed(elapsed, slots, float(elapsed[-1] / slots[-1]))
    if by_ends.is_exact:
        return by_ends
    if by_ends.scatter > 4 * _WIDEST_SCATTER:  # No other step can be that much better.
        return None

    def stretched(steps: float) -> float:
        return by_ends.step * (1 + steps / slots[-1])

    def scatter(steps: float) -> float:
        return np.ptp(elapsed / stretched(steps) - slots)

    stretch = minimize_scalar(scatter, bounds=(-0.6, 0.6), options={"xatol": 1e-8}).x
    best = _placed(elapsed, slots, stretched(stretch))
    if best.scatter > by_ends.scatter:
        best = by_ends
    # The best step also fits some of the jitter, and the more so the fewer the numbers are.
    allowed = min(best.scatter * (1.25 + 8 / len(slots)), _WIDEST_SCATTER)
    for step in _round_steps(best.step, units):
        if np.ptp(elapsed / step - slots) <= allowed:
            return _placed(elapsed, slots, step)
    return best if best.scatter <= _WIDEST_SCATTER else None


def _round_steps(step: float, units: Sequence[float]) -> Iterator[float]:
    """Yield round steps near this one, the roundest first. ``units`` fall in size."""
    unit = next((unit for unit in units if step > 0.9 * unit), units[-1])
    for digits in range(3):
        if step < unit:  # Short steps are known by their rates, such as 256 Hz.
            yield unit / float(f"{unit / step:.{digits}e}")
        yield unit * float(f"{step / unit:.{digits}e}")


def _is_credible(grid: Grid) -> bool:
    """Tell a grid with skipped steps from one that merely happens to pass near the numbers."""
    n_gaps = len(grid.slots) - 1
    has_enough = grid.n_neighbours >= min(n_gaps / 2, _ENOUGH_NEIGHBOURS)
    # Two numbers fix a grid. Each further one falls this near to it with this chance.
    chance = min(1.5 * grid.scatter, 1) ** (n_gaps - 1)
    return bool(grid.shows_its_step and has_enough and chance <= _LARGEST_CHANCE)
