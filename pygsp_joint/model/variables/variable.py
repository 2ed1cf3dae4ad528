"""What a model does with the records of one variable, in the readings' units.

A variable sets aside what its screen does not trust, transforms the other readings for its
fields, and keeps the answers within bounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint.model.candidates.candidate import Prediction
from pygsp_joint.model.data.panel import Panel, Range
from pygsp_joint.model.ensemble.field import Field
from pygsp_joint.model.ensemble.training import fit_field
from pygsp_joint.model.screening.markers import find_markers
from pygsp_joint.model.screening.screen import Screen, Screened
from pygsp_joint.model.transforms.level import Transform
from pygsp_joint.model.transforms.recognition import KINDS, recognised


@dataclass(frozen=True, eq=False)
class Variable:
    """``notes`` say what was found in the learned readings. ``is_told`` if the kind was given."""

    screen: Screen
    transform: Transform
    fields: tuple[Field, ...]
    bounds: Range | None
    is_told: bool
    notes: tuple[str, ...]

    @classmethod
    def fit(
        cls,
        panel: Panel,
        recent: Panel | None,
        name: str,
        kind: str,
        bounds: Range | None,
        markers: tuple[float, ...] | None,
        **options: bool,
    ) -> Self:
        """Learn from records like these. ``recent`` and the ``options`` go to ``fit_field``."""
        records = panel.values
        if kind == "auto":
            readings = np.where(markers is None and find_markers(records), np.nan, records)
            chosen, reason = recognised(readings, name)
        else:
            chosen, reason = KINDS[kind], "as given"
        screen = Screen.fit(records, markers, chosen.have_range, chosen.accumulate)
        found = screen.apply(panel)
        if kind != "auto":
            _refuse_contradiction(chosen, found.unmarked, name)

        # Where all sensors are constant, they are all that there is to learn from.
        panel = found.panel if found.panel.known.any() else panel.with_values(found.unmarked)
        transform = chosen.of(panel.values)
        last = transform.forward(screen.apply(recent).panel) if recent else ()
        pairs = zip_longest(transform.forward(panel), last)
        fields = tuple(fit_field(part, end, **options) for part, end in pairs)
        transform = transform.validated(fields, panel)
        notes = (f"Kind: {chosen.kind} ({reason}).", *screen.notes(found))
        return cls(screen, transform, fields, bounds, kind != "auto", notes)

    def check(self) -> None:
        """Refuse stored fields of another kind."""
        if len(self.fields) != len(self.transform.parts):
            raise ValueError(f"a {self.transform.kind} has {len(self.fields)} fields")

    @property
    def memory(self) -> int:
        """How many last steps a forecast reads."""
        return max(one.forecaster.memory(one.leader.mean) for one in self.fields if one.forecaster)

    @property
    def overview(self) -> str:
        """The kind, the cycles and the error of fills, in a line."""
        field, part = self.fields[0], self.transform.parts[0]
        cycles = field.leader.mean.cycles
        line = f"{self.transform.kind}; cycles: {cycles.summary() if cycles else 'none'}"
        return f"{line}; {part and f'in {part}, '}{field.overview}" if field.overview else line

    def summary(self) -> list[str]:
        """Say what was learned."""
        lines = list(self.notes)
        for part, field in zip(self.transform.parts, self.fields, strict=True):
            lines += [f"What follows is of {part}."] * bool(part)
            lines += field.notes or ["Learn this model again to see its terms and held-out errors."]
        return lines

    def screened(self, panel: Panel) -> Screened:
        """Sort a panel's readings, and set the range of all answers."""
        found = self.screen.apply(panel)
        bounds = self.transform.limits(self.bounds, self.screen.lowest(found.unmarked))
        panel = replace(found.panel, bounds=bounds)
        return found._replace(panel=panel, parts=self.transform.forward(panel))

    def check_kind(self, found: Screened, name: str) -> None:
        """Refuse readings that contradict a given kind, and warn if they do a recognised one."""
        transform, readings, whose = self.transform, found.unmarked, name and f" of {name}"
        if transform.accumulate and (count := np.isnan(readings).all(axis=2).any(axis=1).sum()):
            warn(
                f"Among the readings{whose}, {count:,} meter(s) have no reading, so their totals "
                "are counted from 0."
            )
        if self.is_told:
            _refuse_contradiction(type(transform), readings, name)
        elif cause := transform.contradiction(readings):
            warn(
                f"The learned readings{whose} were taken for {transform.kind}s, which these "
                f'contradict: {cause}. Learn with kind="level".'
            )

    def adapted(self, found: Screened, onward: bool) -> Self:
        """Return the variable with what a later record shows."""
        pairs = zip(self.fields, found.parts, strict=True)
        return replace(self, fields=tuple(field.adapted(part, onward) for field, part in pairs))

    def restored(self, parts: Sequence[Prediction], found: Screened) -> Prediction:
        """Return the prediction of the holes, given that of each field."""
        return _settled(self.transform.inverse(parts, found.panel), found, found.held)

    def expected(self, found: Screened) -> NDArray:
        """Return the mean at each step, before any residual."""
        parts = list(map(Field.expected, self.fields, found.parts))
        anchors = found.panel.hiding(~self.transform.anchors(found.panel.values))
        return _settled(self.transform.inverse(parts, anchors), found, found.held).mean

    def forecast(self, found: Screened, steps: int) -> Prediction:
        """Predict the next steps, which the panel's context covers too."""
        n_times = found.panel.n_times + steps
        pairs = zip(self.fields, found.parts, strict=True)
        parts = [field.forecast(part.extended(n_times)) for field, part in pairs]
        whole = self.transform.inverse(parts, found.panel.extended(n_times))
        return _settled(whole.mapped(lambda x: x[..., -steps:]), found, found.constant[..., -1:])

    def scores(self, found: Screened, window: int) -> NDArray:
        """Return each reading's anomaly score, and NaN in the holes."""
        least, scored = self.screen.least_scores(found)
        tested = self.transform.tested(found.panel.with_values(scored))
        each = list(map(partial(Field.scores, window=window), self.fields, found.parts, tested))
        scores = np.nan_to_num(self.transform.score(each, tested))
        scores = np.where(abs(scores) < least, np.where(scores < 0, -least, least), scores)
        return np.where(np.isnan(found.records), np.nan, scores)


def _settled(prediction: Prediction, found: Screened, held: NDArray) -> Prediction:
    """Put back the values that sensors hold, and keep within the bounds."""
    return prediction.mapped(lambda x: np.where(np.isnan(held), x, held).clip(*found.panel.bounds))


def _refuse_contradiction(transform: type[Transform], readings: NDArray, name: str) -> None:
    if cause := transform.contradiction(readings):
        raise ValueError(
            f'The readings{name and f" of {name}"} contradict kind="{transform.kind}": {cause}. '
            'Correct them, name their markers with markers=[...], or pass kind="level".'
        )
