"""Optional dependencies, each imported on first use."""

import importlib
import sys
from typing import Any

_EXTRAS = {
    "numba": "fast",
    "matplotlib": "plot",
    "pandas": "labels",
    "xarray": "labels",
    "sklearn": "sklearn",
    "dask": "dask",
    "tqdm": "progress",
    "torch": "torch",
}


def require(module: str, purpose: str) -> Any:
    """Import an optional module, or say which extra provides it."""
    package = module.partition(".")[0]
    try:
        importlib.import_module(package)
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {package}, which cannot be imported ({error}). Install the extra "
            f"pygsp-joint[{_EXTRAS[package]}]: in a checkout, "
            f'pip install ".[{_EXTRAS[package]}]".'
        ) from error


def is_instance(value: object, module: str, name: str) -> bool:
    """Test for a class of an optional module, without importing that module."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


class _Pandas:
    """Stands for the module, which labelled data needs and which is slow to import."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # doctest and pickle ask every object for such names.
            raise AttributeError(name)
        return getattr(require("pandas", "Labelled data"), name)


pd = _Pandas()
