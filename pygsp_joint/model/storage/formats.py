"""A model as named arrays, and the checks that such arrays can be a model."""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint import signals
from pygsp_joint.model.field import Field
from pygsp_joint.model.records.network import Network
from pygsp_joint.model.storage.folder import Folder, under
from pygsp_joint.model.variable import Variable
from pygsp_joint.model.variables import Variables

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
        own = {
            "extent": variable.extent,
            "bounds": variable.bounds or (np.nan, np.nan),
            **variable.field.to_arrays(),
        }
        arrays |= under(f"variable{index}", own)
    return {name: np.asarray(value) for name, value in arrays.items()}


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


def from_arrays(arrays: Mapping[str, NDArray]) -> tuple[Network, Variables]:
    """Undo :func:`to_arrays`. ``ValueError`` says what is wrong with the arrays."""
    top = Folder(arrays)
    network = _network(top)
    nodes = top.take("nodes", (None,))
    count = int(top.take("n_variables", (), "i", within=(0, len(arrays))))
    each = (_variable(top / f"variable{index}", network, nodes) for index in range(count))
    return network, Variables(tuple(each))


def _network(top: Folder) -> Network:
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


def _variable(folder: Folder, network: Network, nodes: NDArray) -> Variable:
    low, high = folder.take("bounds", (2,), within=None).tolist()
    return Variable(
        Field.from_folder(folder, network, nodes),
        folder.take("extent", (2, network.n_vertices), within=None),
        (low, high) if low < high else None,
    )
