"""The variables of a signal: learned together or apart, and each given its own records."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint import signals
from pygsp_joint.model.coupling import Coupling
from pygsp_joint.model.records import excerpts, naming
from pygsp_joint.model.records.arrays import are_alike, as_records, as_signal, require_readings
from pygsp_joint.model.records.excerpts import Census, Excerpts
from pygsp_joint.model.records.limits import merged
from pygsp_joint.model.records.naming import Names
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.records.options import Options
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.storage.folder import Folder, under
from pygsp_joint.model.variable import Variable
from pygsp_joint.signals.vertices import listed

Job = Callable[[Variable, NDArray], NDArray]

_MOST_ALIKE = 8  # More unnamed records that are alike are trials, however related.


@dataclass(frozen=True, eq=False)
class Variables:
    """One variable that all records share, or several. ``covariates`` names those they need.

    Unnamed records that are alike, but related, are variables. They may yet be trials of a common
    signal, so they are also ``pooled``, for a signal that has more or fewer of them.
    """

    each: tuple[Variable, ...]
    names: Names = None
    covariates: tuple[str, ...] = ()
    coupling: Coupling = field(default_factory=Coupling)
    pooled: "Variables | None" = None

    @classmethod
    def learn(
        cls,
        network: Network,
        signal: signals.Signal,
        setting: Setting,
        options: Options,
        *,
        bands: bool,
        forecasts: bool,
        progress: bool,
    ) -> Self:
        """Learn from a signal, which may be lazy. Error ``bands`` and ``forecasts`` take longer."""
        values, names = signal.values, naming.names_of(signal)
        census, count = Census.of(values), naming.n_records(values)
        require_readings(census.readings.sum(axis=(0, 2)) > 0, names)
        read = Excerpts.read(values, setting, excerpts.to_learn(values, census))

        def learned(group: list[int], title: str) -> Variable:
            variable = Variable.learn(
                network,
                *read.of_records(group),
                options.bounds[group[0]],
                kind=options.kinds[group[0]],
                markers=options.markers,
                name=title,
                calibrate=bands,
                progress=progress,
            )
            if not forecasts:
                return variable
            stretches = excerpts.to_learn_forecasts(census.of_records(group))
            last = Excerpts.read(values, setting, stretches).of_records(group)
            return variable.with_forecaster(*_while_reporting(*last))

        groups, pooled = naming.grouped(names, count), None
        records, settings = zip(*map(read.of_records, groups), strict=True)
        is_told = options.by_variable or naming.names_variables(signal)
        if not is_told and are_alike(np.concatenate(read.records, axis=2)):
            pooled = cls((learned(list(range(count)), ""),), None, setting.names)
            may_differ = 1 < len(groups) <= _MOST_ALIKE and not naming.names_trials(signal)
            may_differ &= len({own.shape for own in records}) == 1
            if not (may_differ and Coupling.are_related(pooled.each[0], records, settings[0])):
                return pooled
        names = None if not names or naming.names_trials(signal) else tuple(dict.fromkeys(names))
        each = tuple(map(learned, groups, _titles(names, len(groups))))
        return cls(each, names, setting.names, Coupling.learn(each, records, settings[0]), pooled)

    @property
    def titles(self) -> Sequence[str]:
        """What messages call each variable."""
        return _titles(self.names, len(self.each))

    @property
    def markers(self) -> tuple[float, ...] | None:
        """The values that mean "missing", or None if they are guessed."""
        return self.each[0].markers

    @property
    def memory(self) -> int:
        """How many last steps a forecast reads."""
        every = self.each + (self.pooled.each if self.pooled else ())
        return max(variable.memory for variable in every)

    def matched(self, names: Names, values: Any) -> "Matched":
        """Find each variable's records in ``(N, T, ...)``, or refuse a signal of others."""
        count = naming.n_records(values)
        groups = naming.matched(self.names, len(self.each), names, count)
        if groups is None and self.pooled:
            return self.pooled.matched(None, values)
        if groups is None:
            raise ValueError(
                f"The model was learned from {len(self.each)} different variables along a further "
                f"axis, but this record has {count}. Pass them all, in the same order, or learn a "
                "model for each."
            )
        return Matched(self, groups)

    def summary(self) -> list[str]:
        """Say in lines of plain words what was learned of each."""
        lines = [f"It needs the covariates {listed(self.covariates)}."] if self.covariates else []
        helped = self.coupling.summary(self.each, self.titles)
        for variable, title, more in zip(self.each, self.titles, helped, strict=True):
            own = [*variable.summary(), *more]
            lines += ["", title, *(f"  {line}" for line in own)] if title else ["", *own]
        return lines

    def to_arrays(self) -> dict[str, Any]:
        """Return what is stored."""
        names = {"variable_names": self.names, "covariate_names": self.covariates}
        arrays = {"n_variables": len(self.each), **{key: own for key, own in names.items() if own}}
        for index, variable in enumerate(self.each):
            arrays |= under(f"variable{index}", variable.to_arrays())
        arrays |= under("pooled", self.pooled.to_arrays() if self.pooled else {})
        return arrays | under("coupling", self.coupling.to_arrays())

    @classmethod
    def from_folder(cls, folder: Folder, network: Network, nodes: NDArray) -> Self:
        """Undo :meth:`to_arrays`."""
        count = int(folder.take("n_variables", (), "i", within=(0, len(folder.arrays))))
        own, pooled = (folder / f"variable{index}" for index in range(count)), folder / "pooled"
        each = tuple(Variable.from_folder(one, network, nodes) for one in own)
        return cls(
            each,
            folder.texts("variable_names", count) or None,
            folder.texts("covariate_names"),
            Coupling.from_folder(folder / "coupling", each, network.n_vertices),
            cls.from_folder(pooled, network, nodes) if pooled.arrays else None,
        )


class Matched(NamedTuple):
    """A model's variables, and the records that each has in some signal ``(N, T, ...)``."""

    variables: Variables
    groups: list[list[int]]

    def present(self) -> Iterator[tuple[int, Variable, list[int]]]:
        """Yield the number, the model and the records of each variable that the signal has."""
        for index, (variable, group) in enumerate(
            zip(self.variables.each, self.groups, strict=True)
        ):
            if group:
                yield index, variable, group

    def reach(self, values: Any) -> int:
        """How many steps to each side a stretch needs to be filled."""
        if np.iscomplexobj(values):
            return 0
        flat = values.reshape(*values.shape[:2], -1)
        is_shared = len(self.groups) == 1
        parts = ((one, flat if is_shared else flat[..., group]) for _, one, group in self.present())
        return max(variable.reach(own) for variable, own in parts)

    def warn_of_faults(self, values: NDArray, locate: Callable[[int, int], str]) -> None:
        """Name the readings that are ignored."""
        records = as_records(values)
        for index, variable, group in self.present():
            variable.warn_of_faults(records[:, group], locate, self.variables.titles[index])

    def apply(self, job: Job, values: NDArray) -> NDArray:
        """Run a job on each variable's records."""
        records, present = as_records(values), list(self.present())
        if len(present) == 1 and present[0][2] == list(range(records.shape[1])):
            return as_signal(job(present[0][1], records), values)
        results = np.hstack([job(variable, records[:, group]) for _, variable, group in present])
        return as_signal(results[:, np.concatenate(self.groups).argsort()], values)

    def complete(self, job: Job, values: NDArray, setting: Setting) -> NDArray:
        """Run a job that is about the holes, in which the variables inform each other."""
        variables = self.variables
        if variables.coupling.links:
            records = as_records(values)
            own = [records[:, group] for group in self.groups]
            each = variables.coupling.informed(variables.each, own, setting)
            variables = replace(variables, each=tuple(each))
        return Matched(variables, self.groups).apply(job, values)

    def fill(self, values: NDArray, setting: Setting, max_gap: int | None) -> NDArray:
        """Fill the holes, and leave all else as it is."""
        filled = self.complete(lambda one, x: one.fill(x, setting), values, setting)
        return merged(values, filled, max_gap)

    def interval(self, values: NDArray, setting: Setting, level: float) -> NDArray:
        """Return the two ends of each value's interval, along a last axis."""
        ends = self.complete(lambda one, x: one.interval(x, setting, level), values, setting)
        return _where_missing(values, ends)

    def sample(
        self, values: NDArray, setting: Setting, count: int, rng: np.random.Generator
    ) -> NDArray:
        """Return completions, along a last axis."""
        draws = self.complete(lambda one, x: one.sample(x, setting, count, rng), values, setting)
        return _where_missing(values, draws)

    def forecast(
        self, values: NDArray, setting: Setting, steps: int, level: float | None
    ) -> NDArray:
        """Return the next steps; with a level, the two ends of their interval on a last axis."""
        return self.apply(lambda one, x: one.forecast(x, setting, steps, level), values)

    def expected(self, values: NDArray, setting: Setting, _: None = None) -> NDArray:
        """Return what is expected of each value, without the departures."""
        return self.apply(lambda one, x: one.expected(x, setting), values)

    def anomalies(self, values: NDArray, setting: Setting, window: int) -> NDArray:
        """Score each reading."""
        return self.apply(lambda one, x: one.anomalies(x, setting, window), values)


def _where_missing(values: NDArray, results: NDArray) -> NDArray:
    return np.where(np.isnan(values)[..., None], results, values[..., None])


def _titles(names: Names, count: int) -> Sequence[str]:
    return names or [f"variable {index}" if count > 1 else "" for index in range(count)]


def _while_reporting(records: NDArray, setting: Setting) -> tuple[NDArray, Setting]:
    """Drop the last steps, if they have no readings."""
    kept = slice(np.flatnonzero(~np.isnan(records).all(axis=(0, 1)))[-1] + 1)
    return records[..., kept], setting.during(kept)
