"""The last steps of a record that arrives in pieces, on one grid of times."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint import signals
from pygsp_joint.model.data.gaps import around_gaps, silence
from pygsp_joint.model.data.naming import Names, names_of
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.data.panel import Context
from pygsp_joint.signals.door import with_time_axis
from pygsp_joint.signals.splitting import is_xarray
from pygsp_joint.signals.times import timeline

# A step is filled within the first of these windows that reaches so far back before every gap.
WINDOWS, _BEFORE_GAPS = (32, 64, 128, 256, 512), 20
_FREE_VALUES = 2_000  # A window of fewer values would take no less time.
_JITTER = 0.25  # Of a step. A time that is further off the grid belongs to no step.


@dataclass(frozen=True, eq=False)
class History:
    """Keeps ``length`` of the ``n_steps`` so far, which are ``step`` apart if that is known.

    ``values`` have shape ``(N, T, ...)``, and ``names`` for their variables. ``stamp`` is an index
    of the last time, if there are times, and ``tail`` the last steps in the form that they had.
    """

    length: int
    step: float | None
    n_steps: int = 0
    values: NDArray = field(default_factory=lambda: np.empty((0, 0)))
    context: Context = field(default_factory=lambda: Context(np.empty((1, 0), int)))
    names: Names = None
    stamp: Any = None
    tail: Any = None

    def stored(self) -> dict[str, Any]:
        """Return the state, without any class of this package."""
        return vars(self) | {"context": vars(self.context)}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """Undo :meth:`stored`."""
        return replace(cls(**state), context=Context(**state["context"]))

    def read(self, x: Any, network: Network, n_variables: int) -> tuple[signals.Signal, Callable]:
        """Read one step or a block, and return the way back to its form."""
        if is_xarray(x) and (len(x.dims) == 1 or "time" in x.coords.keys() - set(x.dims)):
            block, time = with_time_axis(x)
            times, zone = block.get_index(time), getattr(self.stamp, "tz", None)
            if zone and times.dtype.kind == "M" and not times.tz:  # xarray left it in UTC.
                block = block.assign_coords({time: times.tz_localize("UTC").tz_convert(zone)})
            signal, back = self.read(block, network, n_variables)
            return signal, lambda result: back(result).isel({time: 0})
        size = network.n_vertices
        if not signals.is_labelled(x, network.labels):
            further = self.values.shape[2:] if self.n_steps else (n_variables,) * (n_variables > 1)
            if np.ndim(x) == 1 and len(x) != size:
                raise ValueError(f"Expected a step of {size} readings, but got {len(x)}.")
            if np.shape(x) == (size, *further):
                signal = network.read(np.expand_dims(signals.arrays.as_floats(x), 1))
                return signal, lambda result: result[:, 0]
        signal = signals.read_record(x, size, network.labels, step=self.step)
        return signal, signal.like

    def extended(self, signal: signals.Signal, context: Context) -> Self:
        """Return the history with these steps at its end, after holes for any that they skip."""
        values, count, times = signal.values, signal.values.shape[1], signal.timeline
        if times and times.stamps.kind == "numbers" and times.stamps.times[-1] < count:
            times = None  # Any table counts its rows from 0.
        step, absent = self.step, 0
        if times and self.stamp is not None:
            step, absent = _steps_between(self.stamp, times.stamps.times[:1], step)
        if times and not step and count > 1:
            step = times.step or times.grid.step
        n_steps = (self.n_steps or signal.n_unread) + absent + count
        context = replace(context, steps=np.arange(n_steps - count, n_steps)[None])
        if self.n_steps:
            values, n_holes = self._in_own_order(signal), min(absent, self.length)
            holes = np.full((len(values), n_holes, *values.shape[2:]), np.nan, values.dtype)
            values = np.concatenate([self.values, holes, values], axis=1)
            context = _joined(self.context, context, n_holes, step or 0)
        stamp = times.stamps.times[-1:] if times else None
        tail = signal.like(signal.values.copy()) if signal.labelling else None
        names = self.names if self.n_steps else names_of(signal)
        return type(self)(self.length, step, n_steps, values.copy(), context, names, stamp, tail)

    def trimmed(self) -> Self:
        """Return only what is kept."""
        last = slice(-self.length, None)
        return replace(self, values=self.values[:, last].copy(), context=self.context.during(last))

    def windows(self, count: int) -> tuple[int, int]:
        """Return how many steps are needed to screen the last ``count``, and to fill or score them.

        Both reach back to before each open gap and each run of equal readings. But a run that goes
        on only matters to the screen, which is far quicker.
        """
        values = np.moveaxis(self.values[:, -count - WINDOWS[-1] :], 1, -1)
        past, lengths = values[..., :-count], np.zeros(2)
        if past.size:
            known = ~np.isnan(past)
            changes = known & (np.diff(around_gaps(past)[0], prepend=np.nan) != 0)
            still = silence(changes) * known.any(axis=-1)
            ends = (values[..., -count:] != past[..., -1:]).any(axis=-1)
            lengths = np.array([still.max(), (still * ends).max()])
        wanted = np.maximum(lengths + _BEFORE_GAPS, _FREE_VALUES / self.values[:, 0].size)
        to_screen, to_solve = np.take(WINDOWS, np.searchsorted(WINDOWS[:-1], wanted)) + count - 1
        return to_screen, to_solve

    def following(self, steps: int, network: Network) -> signals.Signal:
        """Return the next steps, all holes, in the form of the last ones."""
        shape = (len(self.values), steps, *self.values.shape[2:])
        if self.tail is None:
            return network.read(np.full(shape, np.nan, self.values.dtype))
        last = self.read(self.tail, network, 1)[0]
        holes = np.full((*shape[:2], *last.values.shape[2:]), np.nan, self.values.dtype)
        return self.read(last.following(holes), network, 1)[0]

    def in_order_of(self, signal: signals.Signal, result: NDArray) -> NDArray:
        """Give a result the order that the variables have in a signal."""
        names = names_of(signal)
        if names and self.names and names != self.names:
            return result.take([self.names.index(name) for name in names], axis=2)
        return result

    def _in_own_order(self, signal: signals.Signal) -> NDArray:
        names, own, values = names_of(signal) or (), self.names or (), signal.values
        is_named = bool(names and own and names != own)
        if values.shape[2:] != self.values.shape[2:] or (is_named and sorted(names) != sorted(own)):
            raise ValueError(
                f"Expected the variables of the steps before, {own or self.values.shape[2:]}, but "
                f"got {names or values.shape[2:]}. Give one that is absent as NaN."
            )
        return values.take([names.index(name) for name in own], axis=2) if is_named else values


def _joined(old: Context, new: Context, count: int, step: float) -> Context:
    """Join two contexts, with ``count`` steps between. Covariates cross those in a line.

    If only the old one has dates, they go on by the ``step``. If only the new has, they go back.
    """
    steps = np.hstack([old.steps, new.steps[:, :1] - np.arange(count, 0, -1), new.steps])
    arrays: dict[str, Any] = {"steps": steps}
    for clock in ("seconds", "wall"):
        if dated := [one.arrays for one in (old, new) if clock in one.arrays]:
            at, times = (np.hstack([one[name][0] for one in dated]) for name in ("steps", clock))
            arrays[clock] = np.interp(steps, at, times - step * at) + step * steps
    if old.covariates is not None and new.covariates is not None:
        rows = np.zeros((max(old.covariates.shape[1], new.covariates.shape[1]), 1, 1))
        before, after = old.covariates + rows, new.covariates + rows
        between = np.linspace(before[..., -1], after[..., 0], count + 2, axis=-1)[..., 1:-1]
        arrays["covariates"] = np.concatenate([before, between, after], axis=-1)
    return replace(new, **arrays)


def _steps_between(last: Any, first: Any, step: float | None) -> tuple[float, int]:
    """Return the step, and how many lie between two times. Refuse what does not follow on."""
    try:
        is_late = bool(first[0] <= last[0])
    except TypeError as error:
        message = f"The time {first[0]} is of another kind than the last, {last[0]}."
        raise ValueError(message) from error
    if is_late:
        raise ValueError(
            f"The time {first[0]} is late or repeated: the last was {last[0]}. Push only later "
            "steps. To fill with a late reading, pass the whole record to JointModel.inpaint."
        )
    elapsed = first[0] - last[0]
    if step and step == (elapsed.total_seconds() if hasattr(elapsed, "total_seconds") else elapsed):
        return step, 0
    first = first.tz_convert(last.tz) if getattr(last, "tz", None) else first
    both = timeline(last.append(first), step, scattered=True)
    found = both.step or both.grid.step
    if step and (abs(found / step - 1) > 1e-3 or both.grid.scatter > _JITTER):
        raise ValueError(
            f"The time {first[0]} is not a whole number of steps after {last[0]}. Round it to the "
            "grid of the earlier times."
        )
    return step or found, both.n_absent
