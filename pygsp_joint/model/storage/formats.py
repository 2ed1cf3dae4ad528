"""A model as named arrays, and the checks that such arrays can be a model."""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint import signals
from pygsp_joint.model.departures.neighbours import N_LAGS, Neighbours
from pygsp_joint.model.departures.whitening import Whitening
from pygsp_joint.model.expected.units import Units
from pygsp_joint.model.forecasting import Forecaster
from pygsp_joint.model.judging.calibration import KNOTS, Calibration
from pygsp_joint.model.judging.ensemble import Ensemble
from pygsp_joint.model.judging.member import Member
from pygsp_joint.model.records.gaps import DEPTHS
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.variable import Variable
from pygsp_joint.model.variables import Variables
from pygsp_joint.spectrum.bands import hats

FORMAT = 1
KIND = "pygsp_joint.JointModel"


def to_arrays(network: Network, variables: Variables) -> dict[str, NDArray]:
    """Return all that a model knows, as arrays of numbers and of text."""
    labels = None if network.labels is None else [_plain(label) for label in network.labels]
    arrays: dict[str, Any] = {
        "kind": KIND,
        "format": FORMAT,
        "labels": json.dumps(labels),
        "step": np.nan if network.step is None else network.step,
        "laplacian/data": network.laplacian.data,
        "laplacian/indices": network.laplacian.indices,
        "laplacian/indptr": network.laplacian.indptr,
        "nodes": network.bands.nodes,
        "n_variables": len(variables.each),
    }
    for index, variable in enumerate(variables.each):
        assert variable.forecaster is not None
        own = {
            "extent": variable.extent,
            "bounds": variable.bounds or (np.nan, np.nan),
            "shares": variable.ensemble.shares,
            "quantiles": variable.calibration.quantiles,
            **_under("forecaster", variable.forecaster.to_arrays()),
        }
        for number, member in enumerate(variable.ensemble.members):
            own |= _under(f"member{number}", _member_arrays(member))
        arrays |= _under(f"variable{index}", own)
    return {name: np.asarray(value) for name, value in arrays.items()}


def _member_arrays(member: Member) -> dict[str, Any]:
    units = member.units
    arrays = {
        "level": units.level.ravel(),
        "scale": units.scale.ravel(),
        "doubt": units.doubt.ravel(),
        "rooted": units.rooted,
        "power": member.whitening.power,
    }
    if member.neighbours:
        arrays |= {"nearest": member.neighbours.nearest, "taps": member.neighbours.taps}
    return arrays


def _under(folder: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{folder}/{name}": value for name, value in arrays.items()}


def _plain(label: Hashable) -> Any:
    if isinstance(label, tuple):
        return [_plain(part) for part in label]
    if isinstance(label, np.bool_ | np.integer | np.floating):
        return label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    raise TypeError(
        f"The label {label!r} cannot be stored without a pickle. Name the vertices by text, "
        "numbers, or tuples of those, and learn the model again."
    )


def _label(plain: Any) -> Hashable:
    if isinstance(plain, dict):
        raise ValueError("a label is neither text nor a number")
    return tuple(map(_label, plain)) if isinstance(plain, list) else plain


class _Folder:
    """The arrays under one name. Each is checked as it is taken."""

    def __init__(self, arrays: Mapping[str, NDArray], path: str = "") -> None:
        self.arrays = {n.removeprefix(path): a for n, a in arrays.items() if n.startswith(path)}

    def __truediv__(self, name: str) -> "_Folder":
        return _Folder(self.arrays, f"{name}/")

    def take(
        self,
        name: str,
        shape: tuple[int | None, ...],
        kinds: str = "f",
        *,
        within: tuple[float, float] | None = (-np.inf, np.inf),
    ) -> NDArray:
        """``None`` allows any length. Values must lie strictly ``within`` a range, if given."""
        if name not in self.arrays:
            raise ValueError(f"{name} is missing")
        array = self.arrays[name]
        pairs = zip(array.shape, shape, strict=False)
        fits = array.ndim == len(shape) and all(wanted in (None, size) for size, wanted in pairs)
        if not fits or array.dtype.kind not in kinds:
            raise ValueError(f"{name} has shape {array.shape} and type {array.dtype}")
        if within and not ((within[0] < array) & (array < within[1])).all():
            raise ValueError(f"{name} has impossible values")
        return array


def from_arrays(arrays: Mapping[str, NDArray]) -> tuple[Network, Variables]:
    """Undo :func:`to_arrays`. ``ValueError`` says what is wrong with the arrays."""
    top = _Folder(arrays)
    network = _network(top)
    nodes = top.take("nodes", (None,))
    count = int(top.take("n_variables", (), "i", within=(0, len(arrays))))
    each = (_variable(top / f"variable{index}", network, nodes) for index in range(count))
    return network, Variables(tuple(each))


def _network(top: _Folder) -> Network:
    parts = [("data", "f"), ("indices", "i"), ("indptr", "i")]
    data, indices, indptr = (top.take(f"laplacian/{name}", (None,), kind) for name, kind in parts)
    size = len(indptr) - 1
    laplacian = sparse.csr_array((data, indices, indptr), shape=(size, size))
    laplacian.check_format(full_check=True)
    plain = json.loads(str(top.take("labels", (), "U", within=None)))
    if not (size and isinstance(plain, list | None)):
        raise ValueError("the graph has no vertices, or its labels are not a list")
    labels = None if plain is None else signals.checked_labels(map(_label, plain), size)
    step = float(top.take("step", (), within=None))
    return Network(laplacian, labels, step if step > 0 else None)


def _variable(folder: _Folder, network: Network, nodes: NDArray) -> Variable:
    size, n_depths = network.n_vertices, len(DEPTHS) + 1
    shares = folder.take("shares", (n_depths, None), within=(-1e-9, 1 + 1e-9))
    if not np.allclose(shares.sum(axis=1), 1):
        raise ValueError("the shares do not sum to 1")
    members = [_member(folder / f"member{i}", network, nodes) for i in range(shares.shape[1])]
    low, high = folder.take("bounds", (2,), within=None).tolist()
    return Variable(
        Ensemble(network.weights, tuple(members), shares),
        Calibration(folder.take("quantiles", (n_depths, len(KNOTS)), within=(-1e-9, np.inf))),
        folder.take("extent", (2, size), within=None),
        (low, high) if low < high else None,
        Forecaster.from_arrays((folder / "forecaster").arrays, size),
    )


def _member(folder: _Folder, network: Network, nodes: NDArray) -> Member:
    size = network.n_vertices
    level, scale, doubt = (
        folder.take(name, (size,), within=(least, np.inf))[:, None, None]
        for name, least in (("level", -np.inf), ("scale", 0), ("doubt", -1e-300))
    )
    units = Units(level, scale, doubt, bool(folder.take("rooted", (), "b")))
    power = folder.take("power", (len(nodes), None), within=(0, np.inf))
    if not power.size:
        raise ValueError("a spectrum is empty")
    here = network.bands.nodes
    if here.shape != nodes.shape or not np.allclose(here, nodes, 0, 1e-9 * abs(here).max()):
        power = np.exp(hats(here, nodes) @ np.log(power))
    neighbours = None
    if "taps" in folder.arrays or "nearest" in folder.arrays:
        nearest = folder.take("nearest", (size, None), "i", within=(-1, size))
        neighbours = Neighbours(nearest, folder.take("taps", (size, N_LAGS, nearest.shape[1])))
    return Member(units, Whitening(network.bands, power), neighbours)
