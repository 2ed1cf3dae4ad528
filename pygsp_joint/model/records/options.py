"""What the user says of the readings: their kinds, their bounds, and the markers among them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from pygsp_joint import signals
from pygsp_joint.inverse.bounds import Bounds
from pygsp_joint.model.kinds.options import Markers, checked_kind, checked_markers, without_markers
from pygsp_joint.model.records.limits import checked_bounds
from pygsp_joint.model.records.naming import by_record

AllKinds: TypeAlias = str | Mapping[Any, str]
"""One kind for all variables, or each one's by its name or its place."""

AllBounds: TypeAlias = Bounds | Mapping[Any, Bounds | None] | None
"""Bounds for all variables, or each one's by its name or its place."""


class Options(NamedTuple):
    """``kinds`` and ``bounds`` have an entry for each real record. Guessed markers are None."""

    kinds: list[str]
    bounds: list[tuple[float, float] | None]
    markers: tuple[float, ...] | None
    by_variable: bool

    @classmethod
    def read(
        cls, signal: signals.Signal, kind: AllKinds, bounds: AllBounds, markers: Markers
    ) -> Self:
        """Check the options against a signal."""
        kinds = by_record("kind", kind, "auto", signal, checked_kind)
        if np.iscomplexobj(signal.values):
            if others := set(kinds) - {"auto", "level"}:
                raise TypeError(f"Complex readings are levels, and cannot be a {others.pop()!r}.")
            kinds = ["level"] * len(kinds)
        limits = by_record(
            "bounds", bounds, None, signal, lambda b: checked_bounds(b, signal.values)
        )
        by_variable = isinstance(kind, Mapping) or isinstance(bounds, Mapping)
        return cls(kinds, limits, checked_markers(markers), by_variable)


def unmarked(signal: signals.Signal, markers: tuple[float, ...] | None) -> signals.Signal:
    """Return the signal with holes in place of the markers."""
    return replace(signal, values=without_markers(signal.values, markers)) if markers else signal
