"""A model as named arrays: those of its network, and under ``model/`` all that it learned.

The sensors' labels are stored as JSON, which runs no code when it is read.
"""

import hashlib
import json
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pygsp_joint.model.data.network import Network
from pygsp_joint.model.multivariate.variables import Variables
from pygsp_joint.model.storage import migrations
from pygsp_joint.model.storage.codec import flattened, nested, restored
from pygsp_joint.signals.vertices import UnsortedNumbers, checked_labels
from pygsp_joint.spectrum.bands import Bands, hats

FORMAT = 3
KIND = "pygsp_joint.JointModel"

Model = tuple[Network, Variables]


class _Sensors(NamedTuple):
    """What is stored of a network beside its Laplacian. Spectra are kept at the ``nodes``.

    The labels are ``unsorted`` if their order deserves a warning.
    """

    labels: str
    unsorted: bool | None
    step: Annotated[float, "any"]
    nodes: Annotated[NDArray, "bands"]
    points: Annotated[NDArray, "N d"] | None
    traits: Annotated[NDArray, "N k"] | None
    trait_names: tuple[str, ...] | None


def to_file(network: Network, variables: Variables) -> dict[str, NDArray]:
    """Return the arrays of a saved model."""
    arrays = _to_arrays(network, variables)
    return arrays | {"checksum": np.array(_checksum(arrays))}


def from_file(arrays: Mapping[str, NDArray]) -> Model:
    """Undo :func:`to_file`. ``ValueError`` says what is wrong with the arrays."""
    # In the present format, the model's own errors say more than a checksum does.
    model = _from_arrays(arrays) if arrays["format"] == FORMAT else None
    content = {name: array for name, array in arrays.items() if name != "checksum"}
    is_summed = arrays["format"] > 1 or "checksum" in arrays
    if is_summed and str(arrays.get("checksum")) != _checksum(content):
        raise ValueError("it is damaged or was edited, since its checksum does not fit its content")
    return model or _from_arrays(arrays)


def to_pickle(network: Network, variables: Variables) -> dict[str, Any]:
    """Return the state of a pickled model, whose labels may be any objects."""
    return _to_arrays(replace(network, labels=None), variables) | {"objects": network.labels}


def from_pickle(state: Mapping[str, Any]) -> Model:
    """Undo :func:`to_pickle`."""
    if state["format"] > FORMAT:
        raise ValueError("This model was stored by a newer pygsp_joint. Upgrade to use it.")
    network, variables = _from_arrays({name: x for name, x in state.items() if name != "objects"})
    return replace(network, labels=state.get("objects", network.labels)), variables


def _checksum(arrays: Mapping[str, NDArray]) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _to_arrays(network: Network, variables: Variables) -> dict[str, NDArray]:
    labels, matrix = network.labels, network.laplacian
    text = json.dumps(_to_json(labels))
    known = (network.points, network.traits, network.trait_names or None)
    is_unsorted = isinstance(labels, UnsortedNumbers)
    sensors = _Sensors(text, is_unsorted, network.step or np.nan, network.bands.nodes, *known)
    laplacian = {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
    stamp = {"kind": KIND, "format": FORMAT}
    return flattened(stamp | sensors._asdict() | {"laplacian": laplacian, "model": variables})


def _from_arrays(arrays: Mapping[str, NDArray]) -> Model:
    try:
        if arrays["format"] < FORMAT:
            arrays = migrations.to_format_3(arrays)
        network, nodes = _network(arrays)
        powers = [name for name in arrays if name.endswith("/power")]
        spectra = {name: _at_nodes(arrays[name], nodes, network.bands.nodes) for name in powers}
        known = {"N": network.n_vertices, Network: network, Bands: network.bands}
        return network, restored(Variables, nested({**arrays, **spectra})["model"], "model", known)
    except KeyError as error:
        raise ValueError(f"{error.args[0]} is missing") from error
    except (AttributeError, IndexError, TypeError) as error:
        raise ValueError(f"its arrays are not those of a model ({error})") from error


def _network(arrays: Mapping[str, NDArray]) -> tuple[Network, NDArray]:
    data, indices, indptr = (arrays[f"laplacian/{name}"] for name in ("data", "indices", "indptr"))
    if (size := len(indptr) - 1) < 1 or not np.isfinite(data).all():
        raise ValueError("the graph has no vertices, or impossible weights")
    laplacian = sparse.csr_array((data, indices, indptr), shape=(size, size))
    laplacian.check_format(full_check=True)
    own = restored(_Sensors, {name: arrays.get(name) for name in _Sensors._fields}, "", {"N": size})
    labels = _from_json(json.loads(own.labels))
    if labels is not None:
        if not isinstance(labels, tuple):
            raise ValueError("its labels are not a list")
        labels = checked_labels(UnsortedNumbers(labels) if own.unsorted else labels, size)
    known = (own.points, own.traits, own.trait_names or ())
    return Network(laplacian, labels, own.step if own.step > 0 else None, *known), own.nodes


def _at_nodes(power: NDArray, stored: NDArray, here: NDArray) -> NDArray:
    """Another machine's eigenvalues may give other bands."""
    if power.ndim != 2 or len(power) != len(stored) or not power.size or not (power > 0).all():
        raise ValueError(f"power has shape {power.shape}, or impossible values")
    if here.shape == stored.shape and np.allclose(here, stored, 0, 1e-9 * abs(here).max()):
        return power
    return np.exp(hats(here, stored) @ np.log(power))


def _to_json(label: Hashable) -> Any:
    if isinstance(label, tuple):
        return [_to_json(part) for part in label]
    if isinstance(label, bytes):
        return {"bytes": label.hex()}
    if isinstance(label, np.bool_ | np.integer | np.floating):
        return label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    raise TypeError(
        f"The label {label!r} cannot be saved without a pickle. Pickle the model, or name the "
        "vertices by text, bytes, numbers, or tuples of those, and learn it again."
    )


def _from_json(plain: Any) -> Hashable:
    if isinstance(plain, list):
        return tuple(map(_from_json, plain))
    if not isinstance(plain, dict):
        return plain
    if not isinstance(plain.get("bytes"), str):
        raise ValueError("a label is neither text, bytes nor a number")
    return bytes.fromhex(plain["bytes"])
