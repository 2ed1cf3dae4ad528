"""``JointModel``: one model of a network, to fill, to forecast and to find faults."""

import os
from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pygsp_joint._checks import fits_in_memory, positive_number, whole_number
from pygsp_joint._extras import require
from pygsp_joint._types import GraphLike, LabelledOrLazyT, LabelledT, SignalLike
from pygsp_joint.model import calls
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.monitor import Monitor
from pygsp_joint.model.multivariate.matched import Matched
from pygsp_joint.model.multivariate.variables import Variables
from pygsp_joint.model.selection import choose_sensors
from pygsp_joint.model.storage import archive, formats
from pygsp_joint.model.variables.options import AllBounds, AllKinds, Markers
from pygsp_joint.signals import Duration, Signal

Seed = int | np.random.Generator | None


class JointModel:
    """A model of a network's readings, learned once, for any record on the same graph.

    Make one with :meth:`from_data` or :meth:`load`. Records may have any length and any holes.
    Results have the form of the input. :doc:`/model` shows its use and its errors.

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
        return f"JointModel({calls.described(self._network, self._variables)})"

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
        cls,
        G: GraphLike,
        X: SignalLike,
        *,
        kind: AllKinds = "auto",
        markers: Markers = "auto",
        bounds: AllBounds = None,
        covariates: Any = None,
        traits: Any = None,
        progress: bool = False,
    ) -> Self:
        """Learn from a record. There is nothing to tune, and every run gives the same model.

        Parameters
        ----------
        G : TemporalGraph, or any graph that it takes
        X : array, DataFrame, long Series, DataArray, Dataset or Dask array
            NaN and absent rows are holes. Further axes hold trials or variables; see
            :doc:`/variables`. Of a long record, only some excerpts are read.
        kind : {"auto", "level", "amount", "total", "angle"}, or a mapping by variable
            What the readings are: levels, as temperatures; amounts, as rain; a meter's running
            totals; or angles in degrees. See :doc:`/kinds`.
        markers : numbers, or "auto"
            The values that mean "missing", such as ``[-999]``. They are holes, in this record
            and in later ones. ``()`` says that there are none. By default they are guessed,
            ignored with a warning, and not filled. Covariates and traits are screened too.
        bounds : (low, high), or a mapping by variable, optional
            Limits of fills, intervals, samples and forecasts; None leaves a side open. By
            default, nothing goes below 0 while no reading has, apart from rounding and strays.
        covariates : DataFrame of times by names, DataArray or (N, T, k) array, optional
            What is known at every time, such as the weather or holidays. Dated ones are matched
            by their stamps. Every later call needs them too, and a forecast for its own steps.
        traits : table of sensors by names, or (N, k) array, optional
            What is known of each sensor, such as its height. It helps those without readings.
        progress : bool
            Whether to show progress bars.
        """
        if progress:
            require("tqdm", "progress=True")
        options = {"kind": kind, "markers": markers, "bounds": bounds}
        given = calls.Training.read(G, X, covariates, traits, lazy=True, **options)
        learned = given.learn(intervals=True, forecasts=True, progress=progress)
        return cls(learned.network, learned.variables)

    def summary(self) -> str:
        """Say what was learned, and how well it did on held-out readings beside baselines.

        It opens with one line on each variable.
        """
        head = self._network.summary(len(self._variables.each))
        return "\n".join([*head, *self._variables.summary()]).rstrip()

    @overload
    def inpaint(
        self, X: LabelledOrLazyT, *, max_gap: Duration | None = ..., covariates: Any = ...
    ) -> LabelledOrLazyT: ...
    @overload
    def inpaint(
        self, X: ArrayLike, *, max_gap: Duration | None = ..., covariates: Any = ...
    ) -> NDArray: ...
    def inpaint(
        self, X: SignalLike, *, max_gap: Duration | None = None, covariates: Any = None
    ) -> SignalLike:
        """Fill the holes, and leave the readings as they are. A lazy record stays lazy.

        Gaps longer than ``max_gap`` stay NaN. It is a number of steps, or with a dated index a
        duration such as ``"6h"``.
        """
        signal, matched = self._match(X, covariates, lazy=True)
        calls.check_readings(signal, matched)
        return calls.fill(signal, matched, max_gap)

    def _impute(self, X: SignalLike, max_gap: Duration | None) -> Any:
        """Do as :meth:`inpaint`, but also fill a record without any reading."""
        signal, matched = self._match(X, None, lazy=False)
        matched.warn_of_faults(signal.locate)
        return calls.fill(signal, matched, max_gap)

    @overload
    def interval(
        self, X: LabelledT, level: float = ..., *, covariates: Any = ...
    ) -> tuple[LabelledT, LabelledT]: ...
    @overload
    def interval(
        self, X: ArrayLike, level: float = ..., *, covariates: Any = ...
    ) -> tuple[NDArray, NDArray]: ...
    def interval(
        self, X: SignalLike, level: float = 0.9, *, covariates: Any = None
    ) -> tuple[SignalLike, SignalLike]:
        """Return ``(low, high)``, which hold the share ``level`` of the missing readings.

        Both equal ``X`` where it is observed.
        """
        job = partial(Matched.interval, level=calls.checked_level(level))
        signal, matched = self._read(X, covariates)
        ends = calls.in_chunks(job, matched)
        return signal.like(ends[..., 0]), signal.like(ends[..., 1])

    @overload
    def sample(
        self, X: LabelledT, n_samples: int, *, seed: Seed = ..., covariates: Any = ...
    ) -> LabelledT: ...
    @overload
    def sample(
        self, X: ArrayLike, n_samples: int, *, seed: Seed = ..., covariates: Any = ...
    ) -> NDArray: ...
    def sample(
        self, X: SignalLike, n_samples: int, *, seed: Seed = None, covariates: Any = None
    ) -> SignalLike:
        """Draw plausible completions, along a new last axis named ``"sample"``.

        Neighbouring holes move together, so use these for the error of a sum or of a mean.
        """
        count, rng = whole_number("n_samples", n_samples, 1), np.random.default_rng(seed)
        signal, matched = self._read(X, covariates)
        n_bytes = 8 * signal.values.size * (3 * count + 30)
        fits_in_memory(f"Drawing {count:,} samples", n_bytes, "Draw fewer, or of fewer steps.")
        return signal.like(matched.sample(count, rng), "sample")

    @overload
    def forecast(self, X: LabelledT, steps: int, *, covariates: Any = ...) -> LabelledT: ...
    @overload
    def forecast(self, X: ArrayLike, steps: int, *, covariates: Any = ...) -> NDArray: ...
    def forecast(self, X: SignalLike, steps: int, *, covariates: Any = None) -> SignalLike:
        """Return the steps that follow ``X``. A dated index is continued.

        ``X`` may have holes, also at its end. Give it a few weeks, if it has a daily cycle.
        ``covariates`` cover ``X`` and the steps that follow it.
        """
        signal, values = self._forecast(X, steps, None, covariates)
        return signal.following(values)

    @overload
    def forecast_interval(
        self, X: LabelledT, steps: int, level: float = ..., *, covariates: Any = ...
    ) -> tuple[LabelledT, LabelledT]: ...
    @overload
    def forecast_interval(
        self, X: ArrayLike, steps: int, level: float = ..., *, covariates: Any = ...
    ) -> tuple[NDArray, NDArray]: ...
    def forecast_interval(
        self, X: SignalLike, steps: int, level: float = 0.9, *, covariates: Any = None
    ) -> tuple[SignalLike, SignalLike]:
        """Return ``(low, high)``, which hold the share ``level`` of the steps that follow."""
        signal, ends = self._forecast(X, steps, calls.checked_level(level), covariates)
        return signal.following(ends[..., 0]), signal.following(ends[..., 1])

    @overload
    def anomalies(
        self, X: LabelledOrLazyT, *, window: int = ..., covariates: Any = ...
    ) -> LabelledOrLazyT: ...
    @overload
    def anomalies(self, X: ArrayLike, *, window: int = ..., covariates: Any = ...) -> NDArray: ...
    def anomalies(self, X: SignalLike, *, window: int = 1, covariates: Any = None) -> SignalLike:
        """Score each reading against what all the others imply, in standard deviations.

        A reading that is too high has a positive score, and a hole has NaN. With a ``window``,
        the score is of so many steps around each, which finds a sensor that drifts or is biased.
        A lazy record stays lazy.
        """
        window = whole_number("window", window, 1)
        signal, matched = self._read(X, covariates, lazy=True)
        if window > (n_times := signal.values.shape[1]):
            raise ValueError(
                f"The window of {window:,} steps is longer than the record, which has "
                f"{n_times:,}. Use a shorter one."
            )
        job = partial(Matched.anomalies, window=window)
        return signal.like(calls.in_chunks(job, matched, window))

    @overload
    def mask_faults(
        self, X: LabelledOrLazyT, *, threshold: float | None = ..., covariates: Any = ...
    ) -> LabelledOrLazyT: ...
    @overload
    def mask_faults(
        self, X: ArrayLike, *, threshold: float | None = ..., covariates: Any = ...
    ) -> NDArray: ...
    def mask_faults(
        self, X: SignalLike, *, threshold: float | None = None, covariates: Any = None
    ) -> SignalLike:
        """Return ``X`` with holes in place of the readings that the model distrusts.

        Those are markers and stuck readings. With a ``threshold``, they are also the readings whose
        :meth:`anomalies` lie beyond it, on either side. Pass the result to :meth:`inpaint` to have
        them filled. A lazy record stays lazy.
        """
        threshold = None if threshold is None else positive_number("threshold", threshold)
        signal, matched = self._match(X, covariates, lazy=True)
        job = partial(Matched.mask_faults, threshold=threshold)
        return signal.like(calls.in_chunks(job, matched))

    def stream(self, history: SignalLike | None = None, *, covariates: Any = None) -> Monitor:
        """Return a :class:`Monitor`, which fills and scores each new step as it comes.

        ``history`` is the record so far, with its ``covariates``. Without one, the first steps are
        filled with no past to go by.
        """
        return Monitor(self._network, self._variables, history, covariates)

    def choose_sensors(
        self, count: int, *, keep: Iterable[Hashable] = (), progress: bool = False
    ) -> list[Any]:
        """Return the ``count`` sensors from which the others are best filled.

        They are labels, or indices if the model has none. Those in ``keep`` come first, and count.
        Each further one is the sensor that most reduces the summed variance of all the rest, so a
        smaller ``count`` gives the start of the same list. See :doc:`/inverse`.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(1, 200)) * [[1], [1], [3], [1]] + rng.normal(0, 0.3, (4, 200))
        >>> pj.JointModel.from_data(pygsp.graphs.Path(4), X).choose_sensors(2, keep=[0])
        [0, 2]
        """
        return choose_sensors(self._network, self._variables.each, count, keep, progress)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one ``.npz`` file, at exactly this path. A failure leaves an old file whole."""
        archive.write(path, formats.to_file(self._network, self._variables))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what :meth:`save` wrote. No code in the file is run."""
        try:
            return cls(*formats.from_file(archive.read(path)))
        except ValueError as error:
            raise ValueError(f"Cannot load a model from {os.fspath(path)}: {error}.") from error

    def __getstate__(self) -> dict[str, Any]:
        return formats.to_pickle(self._network, self._variables)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._network, self._variables = formats.from_pickle(state)

    def _terms(self, X: SignalLike, covariates: Any = None) -> tuple[Signal, NDArray]:
        """Return the signal, and the mean of each of its values."""
        signal, matched = self._read(X, covariates)
        return signal, calls.in_chunks(Matched.expected, matched)

    def _match(self, X: SignalLike, covariates: Any, lazy: bool) -> tuple[Signal, Matched]:
        signal = self._network.read(X, lazy=lazy)
        return calls.match(self._network, self._variables, signal, covariates)

    def _read(self, X: SignalLike, covariates: Any, lazy: bool = False) -> tuple[Signal, Matched]:
        """Match a record that must be real and have readings."""
        signal, matched = self._match(X, covariates, lazy)
        calls.require_real(signal)
        calls.check_readings(signal, matched)
        return signal, matched

    def _forecast(
        self, X: SignalLike, steps: int, level: float | None, covariates: Any
    ) -> tuple[Signal, NDArray]:
        steps = calls.checked_steps(steps, self._network)
        end = calls.read_end(self._network, self._variables, X)
        signal, matched = calls.match(self._network, self._variables, end, covariates, steps)
        calls.require_real(signal)
        calls.check_readings(signal, matched)
        return signal, matched.forecast(steps, level)
