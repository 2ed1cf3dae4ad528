"""``JointModel``: one model of a network, to fill, to forecast and to find faults."""

import os
from collections.abc import Hashable
from functools import partial
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint import signals
from pygsp_joint._checks import fits_in_memory, positive_number, whole_number
from pygsp_joint._extras import require
from pygsp_joint._types import GraphLike, LabelledOrLazyT, LabelledT, SignalLike
from pygsp_joint.model.records.arrays import as_records, require_readings
from pygsp_joint.model.records.limits import Bounds, checked_bounds
from pygsp_joint.model.records.network import Network, read_network
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.records.stretches import in_stretches
from pygsp_joint.model.storage import archive, formats
from pygsp_joint.model.variables import Variables, warn_of_markers
from pygsp_joint.signals import Duration

Seed = int | np.random.Generator | None


class JointModel:
    """A model of a network's readings, learned once, for any record on the same graph.

    Make one with :meth:`from_data` or :meth:`load`. Records may have any length and any holes.
    Results have the form of the input. :doc:`/model` gives the equations and the measured errors.

    Examples
    --------
    >>> G = pygsp.graphs.Path(6)
    >>> rng = np.random.default_rng(0)
    >>> wave = np.sin(np.arange(200) / 5 + np.arange(6)[:, None] / 4)
    >>> truth = wave + rng.normal(0, 0.1, wave.shape)
    >>> holes = rng.random(truth.shape) < 0.2
    >>> X = np.where(holes, np.nan, truth)
    >>> model = pj.JointModel.from_data(G, X)
    >>> round(float(np.std((model.inpaint(X) - truth)[holes])), 1)
    0.1
    >>> low, high = model.interval(X, level=0.9)
    >>> round(float(np.mean(((low <= truth) & (truth <= high))[holes])), 1)
    0.9
    >>> model.forecast(X, 10).shape
    (6, 10)
    """

    def __init__(self, network: Network, variables: Variables) -> None:
        if not isinstance(variables, Variables):
            raise TypeError("Learn a model with JointModel.from_data(G, X).")
        self._network, self._variables = network, variables

    def __repr__(self) -> str:
        return f"JointModel(n_vertices={self.n_vertices}, n_variables={len(self._variables.each)})"

    @property
    def n_vertices(self) -> int:
        """``N``, the number of sensors."""
        return self._network.n_vertices

    @property
    def labels(self) -> tuple[Hashable, ...] | None:
        """The names of the sensors, from the graph or else from the learned record."""
        return self._network.labels

    @classmethod
    def from_data(
        cls, G: GraphLike, X: SignalLike, *, bounds: Bounds | None = None, progress: bool = False
    ) -> Self:
        """Learn from a record. There is nothing to tune, and every run gives the same model.

        Parameters
        ----------
        G : TemporalGraph, or any graph that it takes
        X : array, DataFrame, long Series, DataArray or Dask array
            NaN and absent rows are holes. Records along further axes share a model if they are
            alike, and otherwise get one each. Of a long record, only some stretches are read.
        bounds : (low, high), optional
            Limits of fills, intervals, samples and forecasts; None leaves a side open. By
            default, nothing goes below 0 while no reading has.
        progress : bool
            Whether to show progress bars.
        """
        if progress:
            require("tqdm", "progress=True")
        network, signal = read_network(G, X, lazy=True)
        limits = checked_bounds(bounds, signal.values)
        options = {"only_to_fill": False, "progress": progress}
        variables = Variables.learn(network, signal.values, limits, **options)
        if not signals.is_lazy(signal.values):
            warn_of_markers(signal.values, None, signal)
        return cls(network, variables)

    @overload
    def inpaint(self, X: LabelledOrLazyT, *, max_gap: Duration | None = ...) -> LabelledOrLazyT: ...
    @overload
    def inpaint(self, X: ArrayLike, *, max_gap: Duration | None = ...) -> NDArray: ...
    def inpaint(self, X: SignalLike, *, max_gap: Duration | None = None) -> SignalLike:
        """Fill the holes, and leave the readings as they are. A lazy record stays lazy.

        Gaps longer than ``max_gap`` stay NaN. It is a number of steps, or with a dated index a
        duration such as ``"6h"``.
        """
        signal = self._read(X, lazy=True, real=False)
        longest = None if max_gap is None else signal.steps_in(max_gap)
        job = partial(_on_stretch, self, "fill", longest, signals.is_lazy(signal.values))
        return signal.like(in_stretches(job, signal.values, 1 + (longest or 0)))

    @overload
    def interval(self, X: LabelledT, level: float = ...) -> tuple[LabelledT, LabelledT]: ...
    @overload
    def interval(self, X: ArrayLike, level: float = ...) -> tuple[NDArray, NDArray]: ...
    def interval(self, X: SignalLike, level: float = 0.9) -> tuple[SignalLike, SignalLike]:
        """Return ``(low, high)``, which hold the share ``level`` of the missing readings.

        Both equal ``X`` where it is observed.
        """
        level, signal = _checked_level(level), self._read(X)
        job = partial(
            self._variables.apply,
            lambda variable, x: variable.interval(x, Setting.of_length(x.shape[2]), level),
        )
        ends = _where_missing(signal.values, in_stretches(job, signal.values))
        return signal.like(ends[..., 0]), signal.like(ends[..., 1])

    @overload
    def sample(self, X: LabelledT, n_samples: int, *, seed: Seed = ...) -> LabelledT: ...
    @overload
    def sample(self, X: ArrayLike, n_samples: int, *, seed: Seed = ...) -> NDArray: ...
    def sample(self, X: SignalLike, n_samples: int, *, seed: Seed = None) -> SignalLike:
        """Draw plausible completions, along a new last axis named ``"sample"``.

        Neighbouring holes move together, so use these for the error of a sum or of a mean.
        """
        count, rng = whole_number("n_samples", n_samples, 1), np.random.default_rng(seed)
        signal = self._read(X)
        n_bytes = 8 * signal.values.size * (3 * count + 30)
        fits_in_memory(f"Drawing {count:,} samples", n_bytes, "Draw fewer, or of fewer steps.")
        draws = self._variables.apply(
            lambda one, x: one.sample(x, Setting.of_length(x.shape[2]), count, rng), signal.values
        )
        return signal.like(_where_missing(signal.values, draws), "sample")

    @overload
    def forecast(self, X: LabelledT, steps: int) -> LabelledT: ...
    @overload
    def forecast(self, X: ArrayLike, steps: int) -> NDArray: ...
    def forecast(self, X: SignalLike, steps: int) -> SignalLike:
        """Return the steps that follow ``X``. A dated index is continued.

        ``X`` may have holes, also at its end. Give it a few weeks, if it has a daily cycle.
        """
        signal, values = self._forecast(X, steps, None)
        return signal.following(values)

    @overload
    def forecast_interval(
        self, X: LabelledT, steps: int, level: float = ...
    ) -> tuple[LabelledT, LabelledT]: ...
    @overload
    def forecast_interval(
        self, X: ArrayLike, steps: int, level: float = ...
    ) -> tuple[NDArray, NDArray]: ...
    def forecast_interval(
        self, X: SignalLike, steps: int, level: float = 0.9
    ) -> tuple[SignalLike, SignalLike]:
        """Return ``(low, high)``, which hold the share ``level`` of the steps that follow."""
        signal, ends = self._forecast(X, steps, _checked_level(level))
        return signal.following(ends[..., 0]), signal.following(ends[..., 1])

    @overload
    def anomalies(self, X: LabelledOrLazyT, *, window: int = ...) -> LabelledOrLazyT: ...
    @overload
    def anomalies(self, X: ArrayLike, *, window: int = ...) -> NDArray: ...
    def anomalies(self, X: SignalLike, *, window: int = 1) -> SignalLike:
        """Score each reading against what all the others imply, in standard deviations.

        A reading that is too high has a positive score, and a hole has NaN. With a ``window``,
        the score is of so many steps around each, which finds a sensor that drifts or is biased.
        A lazy record stays lazy.
        """
        window, signal = whole_number("window", window, 1), self._read(X, lazy=True)
        if window > signal.values.shape[1]:
            raise ValueError(
                f"The window of {window:,} steps is longer than the record, which has "
                f"{signal.values.shape[1]:,}. Use a shorter one."
            )
        job = partial(_on_stretch, self, "anomalies", window, signals.is_lazy(signal.values))
        return signal.like(in_stretches(job, signal.values, window))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one ``.npz`` file, at exactly this path. A failure leaves an old file whole."""
        archive.write(path, self.__getstate__())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what :meth:`save` wrote. No code in the file is run."""
        try:
            return cls(*formats.from_arrays(archive.read(path)))
        except ValueError as error:
            raise ValueError(f"Cannot load a model from {os.fspath(path)}: {error}.") from error

    def __getstate__(self) -> dict[str, NDArray]:
        return formats.to_arrays(self._network, self._variables)

    def __setstate__(self, state: dict[str, NDArray]) -> None:
        if state["format"] > formats.FORMAT:
            raise ValueError("This model was stored by a newer pygsp_joint. Upgrade to use it.")
        self._network, self._variables = formats.from_arrays(state)

    def _read(
        self, X: SignalLike, *, lazy: bool = False, real: bool = True, last: int | None = None
    ) -> signals.Signal:
        signal = self._network.read(X, lazy=lazy, last=last)
        if real and np.iscomplexobj(signal.values):
            raise TypeError(
                "Of complex readings, a model only fills the holes. Model X.real apart."
            )
        self._variables.check(signal.values)
        if not signals.is_lazy(signal.values):
            require_readings(as_records(signal.values))
            warn_of_markers(signal.values, self._variables, signal)
        return signal

    def _forecast(self, X: SignalLike, steps: int, level: float | None) -> tuple[Any, NDArray]:
        steps = whole_number("steps", steps, 1)
        n_bytes = 400 * steps * self._network.n_vertices
        fits_in_memory(f"A forecast of {steps:,} steps", n_bytes, "Ask for fewer.")
        signal = self._read(X, last=self._variables.memory)
        ahead = self._variables.apply(
            lambda one, x: one.forecast(x, Setting.of_length(x.shape[2] + steps), steps, level),
            signal.values,
        )
        return signal, ahead


def _on_stretch(
    model: JointModel, job: str, option: Any, is_lazy: bool, values: NDArray
) -> NDArray:
    """A lazy record is first seen here, perhaps in another process."""
    if is_lazy:
        warn_of_markers(values, model._variables)
    return getattr(model._variables, job)(values, option)


def _where_missing(values: NDArray, results: NDArray) -> NDArray:
    return np.where(np.isnan(values)[..., None], results, values[..., None])


def _checked_level(level: float) -> float:
    if not positive_number("level", level) < 1:
        raise ValueError(f"Expected level to be a share below 1, such as 0.9, but got {level!r}.")
    return float(level)
