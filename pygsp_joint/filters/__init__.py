"""Joint filters with a name. Each is its response and little else."""

from pygsp_joint.filters.bandpass import BandPass
from pygsp_joint.filters.diffusion import Diffusion
from pygsp_joint.filters.dynamic_wavelets import DynamicWavelets
from pygsp_joint.filters.highpass import HighPass
from pygsp_joint.filters.interference_canceller import InterferenceCanceller
from pygsp_joint.filters.lowpass import LowPass
from pygsp_joint.filters.meyer import Meyer
from pygsp_joint.filters.notch import Notch
from pygsp_joint.filters.tikhonov import Tikhonov
from pygsp_joint.filters.wave import Wave
from pygsp_joint.filters.wiener import Wiener

__all__ = [
    "BandPass",
    "Diffusion",
    "DynamicWavelets",
    "HighPass",
    "InterferenceCanceller",
    "LowPass",
    "Meyer",
    "Notch",
    "Tikhonov",
    "Wave",
    "Wiener",
]
