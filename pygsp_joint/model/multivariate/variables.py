"""The variables of a signal: learned together as trials of one, or each apart."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint import signals
from pygsp_joint.model.data import excerpts, naming
from pygsp_joint.model.data.excerpts import Census, Excerpts
from pygsp_joint.model.data.naming import Names
from pygsp_joint.model.data.network import Network
from pygsp_joint.model.data.panel import Context
from pygsp_joint.model.data.records import require_readings
from pygsp_joint.model.multivariate.coupling import Coupling, are_related, owners_of
from pygsp_joint.model.screening.markers import find_markers
from pygsp_joint.model.stats.averages import mean_of
from pygsp_joint.model.variables.options import Options
from pygsp_joint.model.variables.variable import Variable
from pygsp_joint.signals.vertices import listed

_ALIKE = 2.0  # Records share a model if their spreads and roughness are within this factor.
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
    def fit(
        cls,
        network: Network,
        signal: signals.Signal,
        context: Context,
        options: Options,
        *,
        forecasts: bool,
        **others: bool,
    ) -> Self:
        """Learn from a signal, which may be lazy. The ``others`` are options of ``fit_field``."""
        values, names = signal.values, naming.names_of(signal)
        census, count = Census.of(values), naming.n_records(values)
        require_readings(census.readings.sum(axis=(0, 2)) > 0, names)
        read = Excerpts.read(values, context, excerpts.to_learn(values, census))

        def fitted(group: list[int], title: str) -> Variable:
            recent, kind, bounds = None, options.kinds[group[0]], options.bounds[group[0]]
            if forecasts:
                spans = excerpts.to_learn_forecasts(census.of_records(group))
                recent = Excerpts.read(values, context, spans).panel(group, network)
                recent = recent.during(slice(np.flatnonzero(recent.reports)[-1] + 1))
            panel = read.panel(group, network)
            return Variable.fit(panel, recent, title, kind, bounds, options.markers, **others)

        groups, pooled = naming.grouped(names, count), None
        panels = [read.panel(group, network) for group in groups]
        is_told = options.by_variable or naming.names_variables(signal)
        if not is_told and _are_alike(np.concatenate(read.records, axis=2)):
            pooled = cls((fitted(list(range(count)), ""),), None, context.names)
            may_differ = 1 < len(groups) <= _MOST_ALIKE and not naming.names_trials(signal)
            may_differ &= len({own.values.shape for own in panels}) == 1
            if not (may_differ and are_related(pooled.each[0], panels)):
                return pooled
        names = None if not names or naming.names_trials(signal) else tuple(dict.fromkeys(names))
        each = tuple(map(fitted, groups, _titles(names, len(groups))))
        return cls(each, names, context.names, Coupling.fit(each, panels), pooled)

    def check(self) -> None:
        """Refuse stored names and links of other variables."""
        linked = {i for link in self.coupling.links for i in (link.target, *link.partners)}
        n_components = len(owners_of(self.each))
        if not 0 < len(self.each) == len(self.titles) or linked - set(range(n_components)):
            raise ValueError("the names or the links do not fit the variables")

    @property
    def titles(self) -> Sequence[str]:
        """What messages call each variable."""
        return _titles(self.names, len(self.each))

    @property
    def markers(self) -> tuple[float, ...] | None:
        """The values that mean "missing", or None if they are guessed."""
        return self.each[0].screen.markers

    @property
    def memory(self) -> int:
        """How many last steps a forecast reads."""
        return max(one.memory for one in self.each + (self.pooled.each if self.pooled else ()))

    def summary(self) -> list[str]:
        """Give a line on each variable, and then say all that was learned of each."""
        pairs = list(zip(self.titles, self.each, strict=True))
        lines = [f"It needs the covariates {listed(self.covariates)}."] if self.covariates else []
        lines += [f"  {title or 'The readings'}: {one.overview}." for title, one in pairs]
        for index, (title, one) in enumerate(pairs):
            own = [*one.summary(), *self.coupling.summary(self.each, self.titles, index)]
            lines += ["", title, *(f"  {line}" for line in own)] if title else ["", *own]
        return lines


def _titles(names: Names, count: int) -> Sequence[str]:
    return names or [f"variable {index}" if count > 1 else "" for index in range(count)]


def _are_alike(records: NDArray) -> bool:
    """Tell whether these are trials of one variable, rather than different variables."""
    if records.shape[1] == 1:
        return True
    values = np.array([np.where(find_markers(x), np.nan, x) for x in records.swapaxes(0, 1)])
    means, changes = mean_of(values, (1, 2)), mean_of(abs(np.diff(values)), (1, 2))
    spreads = mean_of(abs(values - means), (1, 2))
    # Short records of a slow signal differ in spread by chance, but less in their changes.
    changes = np.where(changes > 0, changes, spreads)
    return bool(
        np.ptp(means) <= _ALIKE * np.median(spreads)
        and spreads.max() <= _ALIKE**2 * spreads.min()
        and changes.max() <= _ALIKE * changes.min()
    )
