"""Checking that each block of a stream goes on, in time, where the last one ended."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint._extras import pd
from pygsp_joint.signals.matching import require_step
from pygsp_joint.signals.times import Timeline, timeline

_REMEMBERED = 32  # Steps. They tell a calendar, and a step through jitter.


class Succession(NamedTuple):
    """The ``step`` in seconds, if known; the ``recent`` times, and how many steps came since."""

    step: float | None = None
    recent: NDArray | None = None
    n_untimed: int = 0

    def followed_by(self, times: Timeline | None, count: int) -> "Succession":
        """Add ``count`` steps. Dates that do not follow are refused, and numbers get a warning."""
        is_numbered = times is not None and times.stamps.kind == "numbers"
        was_dated = self.recent is not None and self.recent.dtype.kind not in "iuf"
        if times is None or (is_numbered and was_dated):
            return self if self.recent is None else self._replace(n_untimed=self.n_untimed + count)

        new = _plain(times.stamps.times)
        recent = self._before(times) if was_dated != is_numbered else None
        if recent is None or (new.dtype.kind in "iu" and new[0] == 0):  # Any table counts from 0.
            recent = new[:0]
        try:
            joined = np.concatenate([recent, new])
            found = timeline(_index(joined, times), self.step)
            follows = not found.n_absent and (np.diff(found.order) > 0).all()
        except (TypeError, ValueError):
            follows = False
        if not len(recent) or follows:
            require_step(found if follows else times, self.step, "build the graph with this step")
        if not follows:
            last = f"after {_index(recent, times)[-1]}" if len(recent) else "one after the other"
            message = (
                f"Expected the steps {last}, but the times from {times.stamps.times[0]} skip or "
                "repeat some, or have another step. Fill in the steps that are missing and drop "
                "repeated ones, or start a new stream. A plain array is taken as the next steps."
            )
            if not is_numbered:
                raise ValueError(message)
            warn(message)
        step = times.step if times.clock.worked == 3_600 else None  # Single rows lose that rule.
        return Succession(self.step or step, (joined if follows else new)[-_REMEMBERED:].copy())

    def _before(self, times: Timeline) -> NDArray | None:
        """Return the times of the last steps, if they can be told."""
        if self.recent is None or not self.n_untimed:
            return self.recent
        with contextlib.suppress(ValueError):  # A single time tells no step.
            known = timeline(_index(self.recent, times), self.step or times.step)
            return _plain(known.following(self.n_untimed)[-_REMEMBERED:])
        return None


def _plain(index: Any) -> NDArray:
    """Return an array, in UTC, so that a stored stream depends on no class of pandas."""
    return (index.tz_convert(None) if getattr(index, "tz", None) else index).to_numpy()


def _index(values: NDArray, like: Timeline) -> Any:
    """Give plain times the zone of a block, and its rule if they keep to that."""
    index = pd.Index(values)
    if index.dtype.kind == like.stamps.times.dtype.kind == "M":
        index = index.tz_localize("UTC").tz_convert(like.stamps.times.tz)
        with contextlib.suppress(AttributeError, TypeError, ValueError):
            index = type(index)(index, freq=like.index.freq)
    return index
