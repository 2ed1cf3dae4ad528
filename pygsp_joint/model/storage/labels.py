"""The sensors' labels as JSON, which runs no code when it is read."""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np

from pygsp_joint import signals
from pygsp_joint.model.storage.folder import Folder
from pygsp_joint.signals.labelled import Labels
from pygsp_joint.signals.vertices import UnsortedNumbers


def to_arrays(labels: Labels) -> dict[str, Any]:
    """Return the labels, and whether their order deserves a warning."""
    plain = None if labels is None else [_plain(label) for label in labels]
    return {"labels": json.dumps(plain), "unsorted": isinstance(labels, UnsortedNumbers)}


def from_folder(folder: Folder, size: int) -> Labels:
    """Undo :func:`to_arrays`."""
    plain = json.loads(str(folder.take("labels", (), "U", within=None)))
    if plain is None:
        return None
    if not isinstance(plain, list):
        raise ValueError("its labels are not a list")
    is_unsorted = "unsorted" in folder.arrays and folder.take("unsorted", (), "b")
    labels = (UnsortedNumbers if is_unsorted else tuple)(map(_label, plain))
    return signals.checked_labels(labels, size)


def _plain(label: Hashable) -> Any:
    if isinstance(label, tuple):
        return [_plain(part) for part in label]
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


def _label(plain: Any) -> Hashable:
    if isinstance(plain, list):
        return tuple(map(_label, plain))
    if not isinstance(plain, dict):
        return plain
    if not isinstance(plain.get("bytes"), str):
        raise ValueError("a label is neither text, bytes nor a number")
    return bytes.fromhex(plain["bytes"])
