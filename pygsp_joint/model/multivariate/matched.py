"""A signal matched with a model's variables, and each job that the model does on it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pygsp_joint.model.candidates.candidate import Prediction
from pygsp_joint.model.data import naming
from pygsp_joint.model.data.naming import Names
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.data.panel import Context, Panel
from pygsp_joint.model.data.records import as_records, as_signal, merged
from pygsp_joint.model.multivariate.variables import Variables
from pygsp_joint.model.screening.screen import Screened
from pygsp_joint.model.variables.variable import Variable


@dataclass(frozen=True, eq=False)
class Matched:
    """``values`` have shape ``(N, T, ...)``. Each of the ``variables`` has a group of records."""

    network: Network
    variables: Variables
    groups: list[list[int]]
    values: Any
    context: Context

    @classmethod
    def of(
        cls, network: Network, variables: Variables, names: Names, values: Any, context: Context
    ) -> Self:
        """Find each variable's records, or refuse a signal of others."""
        count = naming.n_records(values)
        groups = naming.matched(variables.names, len(variables.each), names, count)
        if groups is None and variables.pooled:
            return cls.of(network, variables.pooled, None, values, context)
        if groups is None:
            raise ValueError(
                f"The model was learned from {len(variables.each)} different variables along a "
                f"further axis, but this record has {count}. Pass them all, in the same order, or "
                "learn a model for each."
            )
        return cls(network, variables, groups, values, context)

    def during(self, steps: slice) -> Self:
        """Return some of the steps."""
        return replace(self, values=self.values[:, steps], context=self.context.during(steps))

    def last(self, count: int) -> Self:
        """Return the last steps, with their readings sorted as they are among all the steps."""
        end = self.during(steps := slice(-count, None))
        vars(end)["screened"] = [found and found.during(steps) for found in self.screened]
        return end

    @cached_property
    def screened(self) -> list[Screened | None]:
        """Each variable's readings, sorted by its screen. None if the signal lacks it."""
        records, pairs = as_records(self.values), zip(self.variables.each, self.groups, strict=True)
        return [
            one.screened(Panel(records[:, group], self.context, self.network)) if group else None
            for one, group in pairs
        ]

    def present(self) -> Iterator[tuple[str, Variable, Screened]]:
        """Yield the title, the model and the readings of each variable that the signal has."""
        each = zip(self.variables.titles, self.variables.each, self.screened, strict=True)
        return ((title, one, found) for title, one, found in each if found)

    def unmarked(self) -> NDArray:
        """Mark the readings that are no markers, as records."""
        records = as_records(self.values)
        known = ~np.isnan(records)
        for one, group in zip(self.variables.each, self.groups, strict=True):
            known[:, group] &= bool(group) and ~one.screen.suspects(records[:, group])
        return known

    def reach(self) -> int:
        """Return how many steps to each side a chunk needs to be filled."""
        if np.iscomplexobj(self.values):
            return 0
        flat = self.values.reshape(*self.values.shape[:2], -1)
        if len(self.groups) == 1:
            return self.variables.each[0].transform.reach(flat)
        pairs = zip(self.variables.each, self.groups, strict=True)
        return max(one.transform.reach(flat[..., group]) for one, group in pairs if group)

    def warn_of_faults(self, locate: Callable[[int, int], str]) -> None:
        """Name the readings that are ignored, and those that contradict their kind."""
        for title, variable, found in self.present():
            found.warn(locate, title)
            variable.check_kind(found, title)

    def adapted(self, *, onward: bool = False) -> Variables:
        """Return the variables with what this signal shows; see ``Field.adapted``."""
        pairs = zip(self.variables.each, self.screened, strict=True)
        each = tuple(one.adapted(found, onward) if found else one for one, found in pairs)
        return replace(self.variables, each=each)

    def fill(self, max_gap: int | None = None) -> NDArray:
        """Fill the holes, and leave all else as it is."""
        if not np.isnan(self.values).any():
            return self.values.copy()
        return merged(self.values, self._joined(own.mean for own in self._predictions()), max_gap)

    def interval(self, level: float) -> NDArray:
        """Return the two ends of each value's interval, along a last axis."""
        return self._in_holes(_ends(own, level) for own in self._predictions())

    def sample(self, count: int, rng: np.random.Generator) -> NDArray:
        """Return completions, along a last axis."""
        draws = ([own.sample(rng) for _ in range(count)] for own in self._predictions())
        return self._in_holes(np.stack(own, axis=-1) for own in draws)

    def forecast(self, steps: int, level: float | None) -> NDArray:
        """Return the next steps; with a level, the two ends of their interval on a last axis."""
        each = (one.forecast(found, steps) for _, one, found in self.present())
        return self._joined(own.mean if level is None else _ends(own, level) for own in each)

    def expected(self) -> NDArray:
        """Return the mean of each value, before any residual."""
        return self._joined(one.expected(found) for _, one, found in self.present())

    def anomalies(self, window: int = 1) -> NDArray:
        """Score each reading."""
        return self._joined(one.scores(found, window) for _, one, found in self.present())

    def mask_faults(self, threshold: float | None) -> NDArray:
        """Make holes of markers, of stuck readings, and of those that score beyond a threshold."""
        trusted = self._joined(found.trusted for _, _, found in self.present())
        if threshold is not None:
            trusted = np.where(abs(self.anomalies()) > threshold, np.nan, trusted)
        return trusted

    def _predictions(self) -> list[Prediction]:
        return self.variables.coupling.predict(self.variables.each, self.screened)

    def _joined(self, results: Iterable[NDArray]) -> NDArray:
        """Give the results of the variables that are present the signal's form."""
        order = np.argsort([record for group in self.groups for record in group])
        return as_signal(np.hstack(list(results))[:, order], self.values)

    def _in_holes(self, results: Iterable[NDArray]) -> NDArray:
        given = self.values[..., None]
        return np.where(np.isnan(given), self._joined(results), given)


def _ends(prediction: Prediction, level: float) -> NDArray:
    deviations = np.sqrt(2) * special.erfinv(level)
    return np.stack([prediction.quantile(side * deviations) for side in (-1, 1)], axis=-1)
