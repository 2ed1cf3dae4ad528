"""Pictures, in PyGSP's manner: ``ax=`` in, figure and axes out, nothing shown unasked.

They need the extra ``plot``. Matplotlib is imported on first use.
"""

from pygsp_joint.plotting.sensors import plot_sensor, plot_terms
from pygsp_joint.plotting.spectra import plot_fit, plot_response, plot_spectrogram, plot_spectrum
from pygsp_joint.plotting.vertices import animate, plot_joint_graph, plot_snapshots

__all__ = [
    "animate",
    "plot_fit",
    "plot_joint_graph",
    "plot_response",
    "plot_sensor",
    "plot_snapshots",
    "plot_spectrogram",
    "plot_spectrum",
    "plot_terms",
]
