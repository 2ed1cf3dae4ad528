"""Modules that have moved, under the paths by which stored pickles name them."""

import importlib
import sys

MOVED = {
    "filters.frames": "filtering.frames",
    "filters.kernels": "filtering.kernels",
    "filters.responses": "filtering.responses",
    "recovery": "spectrum",
    "recovery.psd": "spectrum.psd",
}


def keep_old_paths() -> None:
    """Let each old path import the module that now holds its names."""
    for old, new in MOVED.items():
        sys.modules[f"pygsp_joint.{old}"] = importlib.import_module(f"pygsp_joint.{new}")
