"""Named arrays, in folders. Each piece of a model writes and reads a folder of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def under(folder: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Put arrays in a folder."""
    return {f"{folder}/{name}": value for name, value in arrays.items()}


class Folder:
    """The arrays under one name. Each is checked as it is taken."""

    def __init__(self, arrays: Mapping[str, NDArray], path: str = "") -> None:
        self.arrays = {n.removeprefix(path): a for n, a in arrays.items() if n.startswith(path)}

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.arrays, f"{name}/")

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

    def texts(self, name: str, count: int | None = None) -> tuple[str, ...]:
        """Return a list of names, which is empty if it was not stored."""
        if name not in self.arrays:
            return ()
        return tuple(self.take(name, (count,), "U", within=None).tolist())
