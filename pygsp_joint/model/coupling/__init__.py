"""Variables that inform each other.

To fill one variable, its holes are also hidden in its partners, and those are filled as well. What
their fills miss, at the same sensor and step, tells what its own fill misses.
"""

from pygsp_joint.model.coupling.coupling import Coupling

__all__ = ["Coupling"]
