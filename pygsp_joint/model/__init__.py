"""A model of a network's readings, which fills them, forecasts them and finds their faults.

``docs/model.rst`` gives its equations, and says which file holds each.
"""

from pygsp_joint.model.inpainting import inpaint
from pygsp_joint.model.joint_model import JointModel

__all__ = ["JointModel", "inpaint"]
