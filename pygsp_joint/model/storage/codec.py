"""Any piece of a model as a tree of named arrays, and back. Its annotations say what is stored.

An array's annotation gives its axes, and perhaps a rule for its values. An axis is a length, or a
name that must have one length throughout the piece. Capital names hold in the pieces within it too.
A piece with a ``check`` method tests what annotations cannot say.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.data.network import Network
from pygsp_joint.spectrum.bands import Bands

Tree = dict[str, Any]

_TYPES = {bool: "b", int: "iu", float: "fiu", str: "U"}
_RULES: dict[str, Callable[[NDArray, int], Any]] = {
    "any": lambda x, size: True,
    "finite": lambda x, size: np.isfinite(x),
    "positive": lambda x, size: x.size > 0 and np.isfinite(x) & (x > 0),
    "above 0": lambda x, size: x > 0,
    "not negative": lambda x, size: np.isfinite(x) & (x > -1e-9),
    "share": lambda x, size: (x > -1e-9) & (x < 1 + 1e-9),
    "correlation": lambda x, size: abs(x) <= 1,
    "count": lambda x, size: x >= 0,
    "vertices": lambda x, size: (x >= 0) & (x < size),
    "horizons": lambda x, size: x[:1].tolist() == [1] and np.diff(x) > 0,
}


def flattened(piece: Any, path: str = "") -> dict[str, NDArray]:
    """Return the arrays of a piece or a tree, under names with slashes. The graph is left out."""
    if piece is None or isinstance(piece, Network | Bands):
        return {}
    if hasattr(piece, "_fields") or is_dataclass(piece):
        kind: Tree = {"kind": piece.kind} if hasattr(piece, "kind") else {}
        piece = kind | {name: getattr(piece, name) for name in _annotations(piece.__class__)}
    elif isinstance(piece, tuple) and piece and not np.isscalar(piece[0]):
        piece = dict(enumerate(piece))
    if not isinstance(piece, Mapping):
        return {path.removeprefix("/"): np.asarray(piece)}
    parts = (flattened(own, f"{path}/{name}") for name, own in piece.items())
    return {name: array for part in parts for name, array in part.items()}


def nested(arrays: Mapping[str, Any]) -> Tree:
    """Turn names with slashes into a tree."""
    tree: Tree = {}
    for path, array in arrays.items():
        *folders, name = path.split("/")
        branch = tree
        for folder in folders:
            branch = branch.setdefault(folder, {})
        branch[name] = array
    return tree


def restored(hint: Any, stored: Any, name: str, known: dict) -> Any:
    """Return what was ``stored`` under a ``name``, as the type ``hint``. None was not stored.

    ``known`` has the lengths of named axes, and what the types ``Network`` and ``Bands`` stand for.
    """
    origin, parts = get_origin(hint), get_args(hint)
    if hint in known:
        return known[hint]
    if origin in (Union, UnionType) and NoneType in parts:
        return None if stored is None else restored(parts[0], stored, name, known)
    if origin is dict:
        return {key: restored(parts[1], x, key, known) for key, x in (stored or {}).items()}
    if origin is tuple and parts[0] not in _TYPES:
        count = len(stored) if np.ndim(stored) == 0 and stored else 0
        return tuple(restored(parts[0], stored.get(str(i)), name, known) for i in range(count))
    if stored is None:
        raise ValueError(f"{name} is missing")
    if origin is tuple:
        axis = "*" if parts[1] is ... else str(len(parts))
        return tuple(_array(stored, name, parts[0], axis, "any", dict(known)).tolist())
    hint, *notes = parts if origin is Annotated else (hint,)
    if hint in _TYPES:
        rule = (*notes, "finite" if hint is float else "any")[0]
        return _array(stored, name, hint, "", rule, known).item()
    if not notes:
        return _piece(hint, stored, known)
    axes, rule = (*notes, "finite")[:2]
    kind = int if rule in ("count", "vertices", "horizons") else float
    return _array(stored, name, kind, axes, rule, known)


@cache
def _annotations(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind, include_extras=True)
    names = getattr(kind, "_fields", None) or [field.name for field in fields(kind)]
    return {name: hints[name] for name in names}


def _piece(base: Any, tree: Tree, outer: dict) -> Any:
    if "kind" in tree:
        kinds = {getattr(one, "kind", None): one for one in (base, *base.__subclasses__())}
        if (base := kinds.get(str(tree["kind"]))) is None:
            raise ValueError(f"the kind {str(tree['kind'])!r} is unknown to this version")
    known = {key: value for key, value in outer.items() if not str(key).islower()}
    hints = _annotations(base).items()
    piece = base(**{name: restored(hint, tree.get(name), name, known) for name, hint in hints})
    getattr(piece, "check", tuple)()
    return piece


def _array(stored: Any, name: str, kind: type, axes: str, rule: str, known: dict) -> NDArray:
    array, names = np.asarray(stored), axes.split()
    pairs = zip(names, array.shape, strict=False)
    shape = tuple(int(axis) if axis.isdigit() else known.setdefault(axis, n) for axis, n in pairs)
    is_of_kind = not array.size or array.dtype.kind in _TYPES[kind]
    if array.ndim != len(names) or array.shape != shape or not is_of_kind:
        raise ValueError(f"{name} has shape {array.shape} and type {array.dtype}")
    if not np.all(_RULES[rule](array, known["N"])):
        raise ValueError(f"{name} has impossible values")
    return array.astype(kind, copy=False)
