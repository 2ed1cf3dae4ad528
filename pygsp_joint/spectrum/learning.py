"""The most likely joint spectrum of records, and the most likely values in their holes.

The equations are in ``docs/recovery.rst``, under the names used here.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint._checks import fits_in_memory
from pygsp_joint.spectrum.bands import Bands, cosine, economical
from pygsp_joint.spectrum.records import SEED, solve, tracked
from pygsp_joint.spectrum.smoothing import LOWEST_FLOOR, Spectrum, without_notches

# More rounds, sweeps or steps trade time for a closer fit. `make benchmark-recovery` shows both.
_ROUNDS = 12
_SWEEPS = 20  # Of the smoother, on complete records.
_SWEEPS_PER_ROUND = 4
_EFFORT = 30_000_000  # Values times solver steps, in one round.
_STEPS_PER_ROUND = (30, 200)  # The fewest and the most, whatever the effort.
_ROUGH_RESIDUAL = 2e-2  # In a round, as a share of what is uncertain anyway.
_FINAL_RESIDUAL = 1e-4

# Few readings are simulated several times, since the simulation's chance error adds to theirs.
_SIMULATED_READINGS = 20_000
_MOST_COPIES = 4

# Noiseless data would drive the power towards 0, and the solver beyond its reach. A white floor
# under the power stays as low as a round's steps allow.
_HIGHEST_FLOOR = 1e-2
_FLOOR_STEP = 10

_FIRST_CONTRAST = 100  # The first guess falls by this much along each axis of the spectrum.
_LEAST_COUNT = 1e-3  # Left in the cell of the mean, so that its ratio is defined.

# A rough fill leaks energy into weak cells, which then count more squares than they have modes.
# Beyond this many, a cell weighs ever less. Else the leak would lead the smoother, and grow.
_MOST_PER_MODE = 2

_RECTANGLE_EDGES = 17  # On each axis. More find a narrower floor, and more weak cells by chance.
_CHANCE = 1e-9  # That a rectangle's bound fails. Small, since there are some 20,000.
_LUCK = 2  # On a flat floor, the winning rectangle is this many standard errors of the whole low.

_BYTES_PER_VALUE = {"complete": 48, "with holes": 104}
_TINY = 1e-300


class Schedule(NamedTuple):
    """How a spectrum is learned through holes.

    ``fill(power, start, holes)`` improves the holes, and tells whether it reached its goal. Rounds
    stop once the mean change of the power's logarithm is under ``settled``. Polynomial bands may
    draw with an error of ``tolerance``, and any tolerance allows single precision. The power
    stays above the ``lowest`` floor.
    """

    fill: Callable[[NDArray, NDArray, NDArray], tuple[NDArray, bool]]
    sweeps: int = _SWEEPS_PER_ROUND
    settled: float = 0.0
    tolerance: float = 0.0
    lowest: float = LOWEST_FLOOR


class Model(NamedTuple):
    """A table of power in each band, and the records with their holes filled.

    The power is a smoothed ``energy / counts``: sums of squares, and how many squares they hold.
    """

    bands: Bands
    filled: NDArray
    power: NDArray
    energy: NDArray
    counts: NDArray

    def noise_floor(self) -> float:
        """Return the mean power in the rectangle of frequencies that is most surely weak.

        A small rectangle looks weak by chance, and a large one takes in the signal. The least
        upper confidence bound weighs one against the other.
        """
        kept = self.power / without_notches(self.power)  # An emptied frequency lost its noise too.
        energy, counts = _in_rectangles(kept * self.energy), _in_rectangles(kept * self.counts)
        with np.errstate(all="ignore"):
            upper_bounds = energy / special.chdtri(counts, 1 - _CHANCE)
        best = np.argmin(upper_bounds)
        standard_error = np.sqrt(2 / counts.max())
        return float(energy[best] / counts[best] * (1 + _LUCK * standard_error))


def _in_rectangles(table: NDArray) -> NDArray:
    """Return the table's sum over every rectangle whose edges lie on a coarse grid."""
    sums = np.pad(table, [(1, 0), (1, 0)]).cumsum(axis=0).cumsum(axis=1)
    for axis, size in enumerate(table.shape):
        edges = np.unique(np.linspace(0, size, _RECTANGLE_EDGES).round().astype(int))
        low, high = np.triu_indices(len(edges), 1)
        sums = sums.take(edges[high], axis) - sums.take(edges[low], axis)
    return np.maximum(sums.ravel(), _TINY)


def smoothed(
    bands: Bands, spectra: NDArray, sweeps: int = _SWEEPS
) -> tuple[NDArray, NDArray, NDArray]:
    """Return the power, energy and counts of complete records, from their transforms in time."""
    n_vertices, n_records, n_times = spectra.shape
    counts = np.outer(bands.counts, np.full(n_times, n_records))
    # The mean was taken out, and its absence says nothing about the power there.
    constant = np.full((n_vertices, 1, 1), n_vertices**-0.5)
    lost = n_records * bands.energy(constant)
    counts[:, :1] = np.maximum(counts[:, :1] - lost, _LEAST_COUNT)
    energy = bands.energy(spectra)
    return Spectrum(bands, n_times).fit(energy, counts, sweeps), energy, counts


def learn(
    values: NDArray, known: NDArray, bands: Bands, progress: bool, *, notches: bool = False
) -> Model:
    """Fit a stationary Gaussian process to what is ``known``, and fill the rest.

    The ``values`` have shape ``(N, records, T)``, mean 0 and variance 1, and are 0 where unknown.
    With ``notches``, the power keeps its narrow dips, which describe a record but spoil its fill.
    """
    model = _in_rounds(values, known, bands, progress, None, notches)
    if known.all():
        return model
    filled, _ = _filled(bands, model.power, model.filled, ~known, _FINAL_RESIDUAL)
    return model._replace(filled=filled)


def learn_power(
    values: NDArray, known: NDArray, bands: Bands, progress: bool, schedule: Schedule | None = None
) -> tuple[NDArray, NDArray]:
    """Return the power that :func:`learn` finds, and the records only roughly filled."""
    model = _in_rounds(values, known, bands, progress, schedule, notches=False)
    return without_notches(model.power), model.filled


def _in_rounds(
    values: NDArray,
    known: NDArray,
    bands: Bands,
    progress: bool,
    schedule: Schedule | None,
    notches: bool,
) -> Model:
    """Alternate between filling the holes and updating the power.

    The likelihood is greatest when the filled records have, in each band, the energy that the
    model expects of filled records. A simulated record with the same holes gives that
    expectation, and the power is scaled by the ratio. This is MacKay's rule, which needs far
    fewer rounds than expectation-maximisation.
    """
    if known.all():
        _require_room(_BYTES_PER_VALUE["complete"] * values.size)
        return Model(bands, values, *smoothed(bands, cosine(values)))

    n_vertices, n_records, n_times = values.shape
    copies = int(np.clip(_SIMULATED_READINGS // known.sum(), 1, _MOST_COPIES))
    _require_room(_BYTES_PER_VALUE["with holes"] * (1 + copies) * values.size)
    real, simulated = np.s_[:, :n_records], np.s_[:, n_records:]
    holes = ~np.tile(known, (1, 1 + copies, 1))
    present, n_present = ~holes, (~holes).sum(axis=(0, 2))
    white = bands.white((n_vertices, copies * n_records, n_times), np.random.default_rng(SEED))
    n_steps = int(np.clip(_EFFORT // holes.size, *_STEPS_PER_ROUND))
    fill, sweeps, settled, tolerance, lowest = schedule or Schedule(
        partial(_filled, bands, residual=_ROUGH_RESIDUAL, n_steps=n_steps)
    )

    spectrum, power, floor = Spectrum(bands, n_times), _first_guess(bands, n_times), _HIGHEST_FLOOR
    filled: NDArray = np.zeros(holes.shape, np.float32)  # It must not raise a round's precision.
    most_counts = _MOST_PER_MODE * n_records * bands.counts[:, None]
    for rounds_left in tracked(range(_ROUNDS)[::-1], progress, "Learning the spectrum"):
        working = economical(values, power.min()).dtype if tolerance else values.dtype
        drawn = bands.draw(power, white.astype(working, copy=False), tolerance)
        given = np.hstack([values, drawn], dtype=working)
        given -= (np.einsum("nrt,nrt->r", given, present, dtype=float) / n_present)[:, None]
        filled, is_solved = fill(power, np.where(holes, filled, given), holes)
        if not is_solved:
            floor = min(floor * _FLOOR_STEP, _HIGHEST_FLOOR)
        elif rounds_left:  # The final solve gets no floor that a round has not tried.
            floor = max(floor / _FLOOR_STEP, lowest)

        energy = bands.energy(cosine(filled[real]))
        expected = bands.energy(cosine(filled[simulated])) / copies
        counts = expected / bands.realised(power)
        excess = np.maximum(counts / most_counts, 1) ** 2
        energy, counts = energy / excess, counts / excess
        previous, power = power, spectrum.fit(energy, counts, sweeps, floor)
        power = power if notches else without_notches(power)
        change = np.average(abs(np.log(power / previous)).mean(axis=1), weights=bands.counts)
        if change < settled:
            break
    worth = copies / (1 + copies)  # The simulated counts add their own chance error.
    return Model(bands, filled[real].astype(float), power, worth * energy, worth * counts)


def _require_room(n_bytes: int) -> None:
    remedy = "Work on shorter stretches of time, or on fewer records at once."
    fits_in_memory("Learning the spectrum of these readings", n_bytes, remedy)


def _first_guess(bands: Bands, n_times: int) -> NDArray:
    """Return a falling power of variance 1: under a flat one, an unseen vertex would stay flat."""
    on_graph = 1 / (1 / _FIRST_CONTRAST + bands.roughness)
    in_time = 1 / (1 / _FIRST_CONTRAST + np.linspace(0, 1, n_times) ** 2)
    variance = np.average(on_graph, weights=bands.counts) * in_time.mean()
    return np.outer(on_graph, in_time) / variance


def _filled(
    bands: Bands, power: NDArray, start: NDArray, holes: NDArray, residual: float, n_steps: int = 0
) -> tuple[NDArray, bool]:
    """Improve the values in the holes, towards the least ``xᵀ Σ⁻¹ x``: the Wiener estimate.

    Also tell whether the ``residual`` was reached, within ``n_steps`` if that is given.
    """
    precision = bands.operator(1 / power)
    given = np.where(holes, 0, start)
    # What is left uncertain in scattered holes is about the weakest modes, as many as holes.
    share = max(holes.mean(), 0.5)
    modes = np.broadcast_to(bands.counts[:, None], power.shape)
    uncertainty = np.quantile(power, share, weights=modes, method="inverted_cdf")
    n_unknowns = min(holes.sum(), (~holes).sum())
    found, is_solved = solve(
        lambda x: precision(x) * holes,
        -precision(given) * holes,
        start * holes,
        residual * np.sqrt(n_unknowns / uncertainty),
        rough=n_steps,
    )
    return given + found, is_solved
