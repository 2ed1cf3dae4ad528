"""The table of kinds, and the choice among them. A new kind needs only its entry here."""

from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint.model.kinds.amount import Amount
from pygsp_joint.model.kinds.angle import Angle
from pygsp_joint.model.kinds.kind import Kind
from pygsp_joint.model.kinds.total import Total

# If readings look like several, the first of them is taken: a daily sum of rain is often 0.
KINDS: dict[str, type[Kind]] = {kind.name: kind for kind in (Kind, Total, Angle, Amount)}


def recognised(readings: NDArray, name: str) -> tuple[type[Kind], str]:
    """Return the kind that the readings leave no doubt of, and why. Warn of one they suggest."""
    for kind in KINDS.values():
        hint = kind.hint(readings)
        if hint and hint.is_certain:
            return kind, hint.reason
        if hint:
            warn(
                f"The readings{name and f' of {name}'} may be {kind.name}s: {hint.reason}. They "
                f'are taken as levels. Pass kind="{kind.name}" if they are {kind.name}s, or else '
                'kind="level".'
            )
            return Kind, f'but kind="{kind.name}" may suit them: {hint.reason}'
    return Kind, "nothing suggests another kind"
