"""From a signal's further axes to real records, and which of those are one variable."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.kinds.markers import find_markers

_ALIKE = 2.0  # Records share a model if their spreads and roughness are within this factor.


def as_records(values: NDArray) -> NDArray:
    """Turn ``(N, T, ...)`` into new doubles of shape ``(N, records, T)``.

    The real and imaginary parts of a complex signal are two records.
    """
    records = values.reshape(*values.shape[:2], math.prod(values.shape[2:])).swapaxes(1, 2)
    if np.iscomplexobj(records):
        parts = np.hstack([records.real, records.imag])
        records = np.where(np.tile(np.isnan(records), (1, 2, 1)), np.nan, parts)
    return np.array(records, float, order="C")


def as_signal(records: NDArray, like: NDArray) -> NDArray:
    """Undo :func:`as_records`, for a signal with the further axes and the type of ``like``."""
    if np.iscomplexobj(like):
        real, imaginary = np.split(records, 2, axis=1)
        records = real + 1j * imaginary
    shape = (len(records), records.shape[2], *like.shape[2:], *records.shape[3:])
    with np.errstate(over="ignore"):
        return records.swapaxes(1, 2).reshape(shape).astype(like.dtype, order="C", copy=False)


def require_readings(has_some: NDArray, names: Sequence[str] | None) -> None:
    """Refuse a record that is all holes."""
    if not has_some.all():
        which = "A record" if names is None else f"The variable {names[int(has_some.argmin())]!r}"
        raise ValueError(f"{which} has no observation at all: every value is missing.")


def are_alike(records: NDArray) -> bool:
    """Tell whether these are trials of one variable, rather than different variables."""
    if records.shape[1] == 1:
        return True
    means, spreads, changes = np.transpose([_summary(record) for record in records.swapaxes(0, 1)])
    usual = np.median(spreads)
    # Short records of a slow signal differ in spread by chance, but less in their changes.
    return bool(
        np.ptp(means) <= _ALIKE * usual
        and spreads.max() <= _ALIKE**2 * spreads.min()
        and changes.max() <= _ALIKE * changes.min()
    )


def _summary(record: NDArray) -> tuple[float, float, float]:
    record = np.where(find_markers(record), np.nan, record)
    readings, steps = record[~np.isnan(record)], np.diff(record)
    steps = abs(steps[~np.isnan(steps)])
    if not len(readings):
        return 0.0, 0.0, 0.0
    spread = abs(readings - readings.mean()).mean()
    return readings.mean(), spread, steps.mean() if len(steps) else spread
