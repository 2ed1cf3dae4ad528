"""The arrays of a forecaster.

Saved models hold them, so their meaning must not change. That fixes the order of each stage's
inputs, and the constants that a forecast reads. Those that only learning reads are free.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.expected.periods import FURTHEST_BACK
from pygsp_joint.model.forecasting import blend, others, refinement, widths

# Each array's axes. A name stands for a length, which must be the same wherever it appears.
ALWAYS = {
    "level": ("vertices",),
    "scale": ("vertices",),
    "level_range": ("vertices", "ends"),
    "usual_change": ("vertices",),
    "horizons": ("horizons",),
    "reflections": ("vertices", "lags"),
    "neighbours": ("vertices", "neighbours"),
    "patterns": ("patterns", "vertices"),
    "gains": ("vertices", "inputs", "horizons"),
    "period": (),
    "plain_weights": ("plain features", "horizons"),
    "plain_spread": ("vertices", "horizons"),
    "plain_quantiles": ("levels",),
}
WITH_A_PERIOD = {
    "usual_mismatch": ("cycles",),
    "cyclic_weights": ("cyclic features", "horizons"),
    "cyclic_spread": ("vertices", "horizons"),
    "cyclic_quantiles": ("levels",),
}
IF_REFINED = {
    "refinement_centre": ("features",),
    "refinement_width": ("features",),
    "refinement_first": ("features and a bias", "units"),
    "refinement_second": ("units and a bias", "units"),
    "refinement_last": ("units and a bias", "outputs"),
    "refinement_sizes": ("horizons",),
}
WHOLE = ("horizons", "neighbours", "period")
NOT_NEGATIVE = ("scale", "usual_change", "neighbours", "period", "spread", "quantiles")


def checked(arrays: Mapping[str, NDArray], n_vertices: int) -> dict[str, NDArray]:
    """Return the arrays of a forecaster on ``n_vertices``, or say what is wrong with them."""
    lengths = {
        "vertices": n_vertices,
        "ends": 2,
        "plain features": blend.N_PLAIN,
        "cyclic features": blend.N_PLAIN + blend.N_CYCLIC,
        "levels": len(widths.NORMAL_QUANTILES),
    }
    found = {name: checked_array(arrays, name, axes, lengths) for name, axes in ALWAYS.items()}
    require(found["period"] <= FURTHEST_BACK, "period", "be shorter")
    if found["period"]:
        for name, axes in WITH_A_PERIOD.items():
            found[name] = checked_array(arrays, name, axes, lengths)
        require(found["usual_mismatch"] > 0, "usual_mismatch", "be positive")
        within = int(found["period"]) * lengths["cycles"] <= FURTHEST_BACK
        require(within, "period", f"have all its cycles within {FURTHEST_BACK} steps")
    if any(name in arrays for name in IF_REFINED):
        count = lengths["cyclic features" if found["period"] else "plain features"]
        count += refinement.N_EXTRA_INPUTS
        lengths |= {"features": count, "features and a bias": count + 1, "outputs": 1}
        lengths |= {"units": refinement.WIDTH, "units and a bias": refinement.WIDTH + 1}
        for name, axes in IF_REFINED.items():
            found[name] = checked_array(arrays, name, axes, lengths)
        require(found["refinement_width"] > 0, "refinement_width", "be positive")
    for name in arrays:
        require(name in found, name, "not be there")

    horizons = found["horizons"]
    require(horizons[0] == 1 and np.all(np.diff(horizons) > 0), "horizons", "rise from 1")
    require(np.abs(found["reflections"]) <= 1, "reflections", "lie within [-1, 1]")
    require(found["neighbours"] < n_vertices, "neighbours", "be vertices of the graph")
    n_inputs = others.n_inputs(lengths["neighbours"], lengths["patterns"])
    require(lengths["inputs"] == n_inputs, "gains", f"have {n_inputs} inputs")
    return found


def checked_array(
    arrays: Mapping[str, NDArray], name: str, axes: tuple[str, ...], lengths: dict[str, int]
) -> NDArray:
    """Check one array, and note in ``lengths`` the axes that it is the first to have."""
    require(name in arrays, name, "be there")
    array, whole = np.asarray(arrays[name]), name in WHOLE
    require(array.dtype.kind in ("iu" if whole else "f"), name, f"not be of type {array.dtype}")
    require(array.ndim == len(axes), name, f"have {len(axes)} axes, not {array.ndim}")
    for axis, length in zip(axes, array.shape, strict=True):
        expected = lengths.setdefault(axis, length)
        require(length == expected, name, f"have {expected} {axis}, not {length}")
        require(length > 0 or axis == "patterns", name, f"have some {axis}")
    array = array.astype(np.int64 if whole else np.float64)
    require(np.isfinite(array), name, "be finite")
    if name.endswith(NOT_NEGATIVE):
        require(array >= 0, name, "not be negative")
    if name.endswith(("range", "spread", "quantiles")):
        require(np.diff(array) >= 0, name, "never fall")
    return array


def require(holds: bool | np.bool_ | NDArray, name: str, rule: str) -> None:
    if not np.all(holds):
        raise ValueError(f"The forecaster's array {name!r} should {rule}.")
