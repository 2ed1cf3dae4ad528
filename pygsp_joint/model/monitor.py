"""``Monitor``: a model that fills and scores each new step as it comes."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint._types import SignalLike
from pygsp_joint.model import calls
from pygsp_joint.model.data.excerpts import to_continue
from pygsp_joint.model.data.history import History
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.ensemble.field import Field
from pygsp_joint.model.multivariate.matched import Matched
from pygsp_joint.model.multivariate.variables import Variables
from pygsp_joint.model.storage import formats
from pygsp_joint.signals import Signal

Fault = tuple[str, int, float]  # A variable, a sensor, and its stuck value, or inf for markers.

_FORMAT = 1
_KEPT_STEPS, _KEPT_VALUES = 512, 8_000  # At least so much of the past, and what a forecast reads.
_ADAPT_EVERY = 48  # Steps. The kept past then renews what changes slowly, such as levels.


class Monitor:
    """A model that runs live; see :meth:`JointModel.stream` and :doc:`/live`.

    It keeps a fixed number of steps, so its state does not grow. It can be pickled and resumed.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(0, 0.05, (4, 201))
    >>> X = np.sin(np.arange(201) / 5 + np.arange(4)[:, None] / 4) + noise
    >>> monitor = pj.JointModel.from_data(pygsp.graphs.Path(4), X[:, :200]).stream(X[:, :200])
    >>> filled, scores = monitor.push(X[:, 200] + [np.nan, 0, 0, 5])
    >>> bool(abs(filled[0] - X[0, 200]) < 0.2), (scores > 4).tolist()
    (True, [False, False, False, True])
    >>> monitor.forecast(3).shape
    (4, 3)
    """

    def __init__(
        self, network: Network, variables: Variables, history: SignalLike | None, covariates: Any
    ) -> None:
        self._network, self._variables, self._adapted = network, variables, variables
        length = max(variables.memory, _KEPT_STEPS, _KEPT_VALUES // network.n_vertices)
        self._history = History(length, network.step)
        self._faults: dict[Fault, int] = {}
        self._warned: set[str] = set()
        if history is not None:
            signal = network.read(history, last=length)
            self._take(signal, covariates, answers=False)

    def __repr__(self) -> str:
        words = calls.described(self._network, self._variables)
        return f"Monitor({words}, n_steps={self._history.n_steps})"

    def push(self, readings: SignalLike, *, covariates: Any = None) -> tuple[Any, Any]:
        """Take the next step or block. Return it with its holes filled, and its anomaly scores.

        A step is an ``(N,)`` array or a Series named by its time; a block is any record that the
        model takes. All of its readings may be missing. Steps that its times skip are holes. Times
        that are late or repeated are refused, as are other sensors, and then nothing changes.
        ``covariates`` cover the pushed steps.
        """
        signal, restore = self._history.read(readings, self._network, len(self._variables.each))
        filled, scores = self._take(signal, covariates, answers=True)
        return restore(filled), restore(scores)

    def forecast(self, steps: int, *, covariates: Any = None) -> Any:
        """Return the steps that follow the last one. ``covariates`` cover those steps."""
        signal, values = self._forecast(steps, None, covariates)
        return signal.like(values)

    def forecast_interval(
        self, steps: int, level: float = 0.9, *, covariates: Any = None
    ) -> tuple[Any, Any]:
        """Return ``(low, high)``, which hold the share ``level`` of the steps that follow."""
        signal, ends = self._forecast(steps, calls.checked_level(level), covariates)
        return signal.like(ends[..., 0]), signal.like(ends[..., 1])

    def __getstate__(self) -> dict[str, Any]:
        models = [formats.to_pickle(self._network, one) for one in (self._variables, self._adapted)]
        state = {"history": self._history.stored(), "faults": self._faults, "warned": self._warned}
        return state | {"format": _FORMAT, "models": models}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise ValueError("This monitor was stored by a newer pygsp_joint. Upgrade to use it.")
        self._network, self._variables = formats.from_pickle(state["models"][0])
        _, self._adapted = formats.from_pickle(state["models"][1])
        self._history = History.restored(state["history"])
        self._faults, self._warned = state.get("faults", {}), state["warned"]

    def _take(self, signal: Signal, covariates: Any, *, answers: bool) -> list[NDArray]:
        """Add some steps, and perhaps fill and score them. The state changes only at the end."""
        signal, matched = calls.match(self._network, self._variables, signal, covariates)
        calls.require_real(signal)
        history = self._history.extended(signal, matched.context)
        adapted, count, results = self._adapted, signal.values.shape[1], []
        with warnings.catch_warnings(record=True, action="always") as caught:
            if history.n_steps // _ADAPT_EVERY > self._history.n_steps // _ADAPT_EVERY:
                kept = self._matched(self._variables, history, history.length)
                adapted = kept.adapted(onward=True)
            to_screen, to_solve = history.windows(count)
            recent = self._matched(adapted, history, to_screen)
            for title, variable, found in recent.present():
                variable.check_kind(found, title)
            if answers:
                window = recent.last(to_solve)
                # Holes in the earlier steps are not worth a fill.
                fill = Matched.fill if np.isnan(signal.values).any() else lambda own: own.values
                results = [calls.in_chunks(job, window) for job in (fill, Matched.anomalies)]
                # A step without readings leaves no trace, just as an absent one.
                if count < _ADAPT_EVERY and not np.isnan(signal.values).all():
                    adapted = _carried(window)
        topics = {re.sub(r"[\d.,+-]", "", str(one.message))[:60]: one.message for one in caught}
        for topic in topics.keys() - self._warned:
            warn(str(topics[topic]))
        faults, oldest = self._warn_of_new_faults(recent), history.n_steps - history.length
        self._faults = {fault: step for fault, step in faults.items() if step >= oldest}
        self._history, self._adapted = history.trimmed(), adapted
        self._warned |= topics.keys()
        return [history.in_order_of(signal, result[:, -count:].copy()) for result in results]

    def _warn_of_new_faults(self, recent: Matched) -> dict[Fault, int]:
        """Return the last step of each fault so far, and name those that are new."""
        faults = dict(self._faults)
        for title, _, found in recent.present():
            is_new = found.marked | (found.stuck > 0)
            places = sensors, _, steps = np.nonzero(is_new)
            values = np.where(found.marked, np.inf, found.records)[places]
            each = [(title, *pair) for pair in zip(sensors.tolist(), values.tolist(), strict=True)]
            is_new[places] = [fault not in self._faults for fault in each]
            new = found._replace(marked=found.marked & is_new, stuck=found.stuck * is_new)
            new.warn(recent.context.locate, title)
            faults |= zip(each, recent.context.steps[0, steps].tolist(), strict=True)
        return faults

    def _matched(self, variables: Variables, history: History, count: int) -> Matched:
        given = (history.names, history.values, history.context)
        return Matched.of(self._network, variables, *given).during(slice(-count, None))

    def _forecast(self, steps: int, level: float | None, covariates: Any) -> tuple[Signal, NDArray]:
        steps = calls.checked_steps(steps, self._network)
        network, variables, past = self._network, self._variables, self._history
        if not past.n_steps or np.isnan(past.values).all(axis=(0, 1)).any():
            raise ValueError("There is no reading to forecast from. Push some, or give a history.")
        signal, ahead = calls.match(network, variables, past.following(steps, network), covariates)
        count = to_continue(
            lambda last: self._matched(variables, past, last).unmarked(), variables.memory
        )
        matched = self._matched(variables, past.extended(signal, ahead.context), count + steps)
        values = replace(matched, values=matched.values[:, :-steps]).forecast(steps, level)
        return signal, past.in_order_of(signal, values)


def _carried(window: Matched) -> Variables:
    """Return the variables with their passes over a window, from which the next push starts."""
    each = tuple(
        replace(one, fields=tuple(map(Field.carried, one.fields, found.parts))) if found else one
        for one, found in zip(window.variables.each, window.screened, strict=True)
    )
    return replace(window.variables, each=each)
