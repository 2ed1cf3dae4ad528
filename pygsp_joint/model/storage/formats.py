"""A model as named arrays, and the checks that such arrays can be a model.

Each format adds arrays to the one before. Where one is absent, a model does what it did then.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.records.network import Network
from pygsp_joint.model.storage import labels
from pygsp_joint.model.storage.folder import Folder, under
from pygsp_joint.model.variables import Variables

FORMAT = 2
KIND = "pygsp_joint.JointModel"

Model = tuple[Network, Variables]


def to_file(network: Network, variables: Variables) -> dict[str, NDArray]:
    """Return the arrays of a saved model."""
    arrays = _to_arrays(network, variables)
    return arrays | {"checksum": np.array(_checksum(arrays))}


def from_file(arrays: Mapping[str, NDArray]) -> Model:
    """Undo :func:`to_file`. ``ValueError`` says what is wrong with the arrays."""
    model = _from_arrays(arrays)  # First, since its errors say more.
    content = {name: array for name, array in arrays.items() if name != "checksum"}
    is_summed = arrays["format"] > 1 or "checksum" in arrays
    if is_summed and str(arrays.get("checksum")) != _checksum(content):
        raise ValueError("it is damaged or was edited, since its checksum does not fit its content")
    return model


def to_pickle(network: Network, variables: Variables) -> dict[str, Any]:
    """Return the state of a pickled model, whose labels may be any objects."""
    return _to_arrays(replace(network, labels=None), variables) | {"objects": network.labels}


def from_pickle(state: Mapping[str, Any]) -> Model:
    """Undo :func:`to_pickle`."""
    if state["format"] > FORMAT:
        raise ValueError("This model was stored by a newer pygsp_joint. Upgrade to use it.")
    network, variables = _from_arrays(state)
    return replace(network, labels=state.get("objects", network.labels)), variables


def _checksum(arrays: Mapping[str, NDArray]) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _to_arrays(network: Network, variables: Variables) -> dict[str, NDArray]:
    matrix = network.laplacian
    arrays = {
        "kind": KIND,
        "format": FORMAT,
        **labels.to_arrays(network.labels),
        "step": np.nan if network.step is None else network.step,
        **under(
            "laplacian", {name: getattr(matrix, name) for name in ("data", "indices", "indptr")}
        ),
        "nodes": network.bands.nodes,
        "points": network.points,
        "traits": network.traits,
        "trait_names": network.trait_names or None,
        **variables.to_arrays(),
    }
    return {name: np.asarray(value) for name, value in arrays.items() if value is not None}


def _from_arrays(arrays: Mapping[str, NDArray]) -> Model:
    top = Folder(arrays)
    network = _network(top)
    return network, Variables.from_folder(top, network, top.take("nodes", (None,)))


def _network(top: Folder) -> Network:
    parts = [("data", "f"), ("indices", "i"), ("indptr", "i")]
    data, indices, indptr = (top.take(f"laplacian/{name}", (None,), kind) for name, kind in parts)
    size = len(indptr) - 1
    if size < 1:
        raise ValueError("the graph has no vertices")
    laplacian = sparse.csr_array((data, indices, indptr), shape=(size, size))
    laplacian.check_format(full_check=True)
    step, names = float(top.take("step", (), within=None)), top.texts("trait_names")
    points = top.take("points", (size, None)) if "points" in top.arrays else None
    traits = top.take("traits", (size, len(names))) if names else None
    sensors = labels.from_folder(top, size)
    return Network(laplacian, sensors, step if step > 0 else None, points, traits, names)
