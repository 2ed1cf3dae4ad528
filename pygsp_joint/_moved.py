"""What has moved, under the paths by which stored pickles name them."""

import importlib
import sys

MOVED = {
    "filters.bands": "filtering.bands",
    "filters.frames": "filtering.frames",
    "filters.kernels": "filtering.kernels",
    "filters.responses": "filtering.responses",
    "filters.wavelets": "filters.meyer",
    "recovery": "spectrum",
    "recovery.psd": "spectrum.psd",
}

# Names that did not stay with the rest of their module: the old path, and the new module.
PARTED = {
    "filters.bands.BandPass": "filters.bandpass",
    "filters.bands.HighPass": "filters.highpass",
    "filters.bands.LowPass": "filters.lowpass",
    "filters.bands.Notch": "filters.notch",
    "filters.wavelets.DynamicWavelets": "filters.dynamic_wavelets",
    "filters.wiener.InterferenceCanceller": "filters.interference_canceller",
}


def keep_old_paths() -> None:
    """Let each old path import the module that now holds its names."""
    for old, new in MOVED.items():
        sys.modules[f"pygsp_joint.{old}"] = importlib.import_module(f"pygsp_joint.{new}")
    for path, new in PARTED.items():
        old, _, name = path.rpartition(".")
        value = getattr(importlib.import_module(f"pygsp_joint.{new}"), name)
        setattr(importlib.import_module(f"pygsp_joint.{old}"), name, value)
