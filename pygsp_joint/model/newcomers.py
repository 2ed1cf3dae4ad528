"""Sensors that a model has never seen, in a record that is too long to be taken whole.

Such a sensor's level comes from the record. So a stretch in which it is silent is worked on beside
a *witness*: another stretch, in which it reports.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint.model.records.setting import Setting
from pygsp_joint.model.records.stretches import Stretch
from pygsp_joint.model.variables import Matched
from pygsp_joint.signals.vertices import listed

Witness = tuple[NDArray, Setting, NDArray]
"""A stretch's values, its setting, and the newcomers for which it speaks."""


def _readings_of_newcomers(matched: Matched, values: NDArray) -> NDArray:
    """Count each one's readings, if they vary. The result has shape ``(N, variables)``."""
    flat = values.real.reshape(*values.shape[:2], -1)
    counts = np.zeros((len(values), len(matched.groups)), int)
    for index, variable, group in matched.present():
        rows = variable.fields[0].unseen
        own = flat[rows][..., np.mod(group, flat.shape[2])]
        varies = np.fmin.reduce(own, axis=(1, 2)) < np.fmax.reduce(own, axis=(1, 2))
        counts[rows, index] = varies * (~np.isnan(own)).sum(axis=(1, 2))
    return counts


def witnesses_of(
    matched: Matched, values: NDArray, setting: Setting, parts: Sequence[Stretch]
) -> list[Witness]:
    """Return the stretches in which the newcomers have the most readings."""
    if len(parts) == 1 or len({len(group) for group in matched.groups if group}) > 1:
        return []
    counts = np.array([_readings_of_newcomers(matched, values[:, read]) for read, _ in parts])
    found, lacking = [], counts.any(axis=0)
    while lacking.any():
        shown = lacking & (2 * counts >= counts.max(axis=0))
        best = int(shown.sum(axis=(1, 2)).argmax())
        found.append((values[:, parts[best].read], setting.during(parts[best].read), shown[best]))
        lacking = lacking & ~shown[best]
    return found


def beside_witnesses(
    matched: Matched,
    witnesses: Sequence[Witness],
    job: str,
    option: Any,
    values: NDArray,
    setting: Setting,
) -> NDArray:
    """Run a job on a stretch, with the witnesses that it needs as further trials."""
    is_silent = bool(witnesses) and _readings_of_newcomers(matched, values) == 0
    needed = [
        (values, setting),
        *((x, own) for x, own, new in witnesses if (new & is_silent).any()),
    ]
    if len(needed) == 1:
        return getattr(matched, job)(values, setting, option)
    count, n_trials = len(needed), max(map(len, matched.groups))
    groups = [[count * i + k for k in range(count) for i in group] for group in matched.groups]
    arrays, settings = zip(*needed, strict=True)
    work = getattr(matched._replace(groups=groups), job)
    results = work(np.stack(arrays, axis=-1), Setting.joined(settings, n_trials), option)
    return results.take(0, axis=values.ndim)


def warn_of_newcomers(matched: Matched, values: NDArray) -> None:
    """A lazy record has no witnesses, since finding them would read it all."""
    if new := np.flatnonzero(_readings_of_newcomers(matched, values).any(axis=1)).tolist():
        warn(
            f"The model knows no level for the sensors number {listed(new)}, which report in this "
            "lazy record. Far from their readings, they are filled as if they never had. Learn "
            "the model again, from this record."
        )
