"""The axes to draw on."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pygsp_joint._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

Panels: TypeAlias = "Axes | Sequence[Axes] | NDArray | None"
Drawn: TypeAlias = "tuple[Figure, Axes | NDArray]"


def panels(
    ax: Any, count: int, size: tuple[float, float] = (4.2, 3.2)
) -> tuple[Any, list[Any], Any]:
    """Return the figure, a list of ``count`` axes, and those axes as the caller gets them back."""
    if ax is None:
        columns = count if count <= 4 else int(np.ceil(np.sqrt(count)))
        rows = -(-count // columns)
        figure = require("matplotlib.pyplot", "Plotting").figure(
            figsize=(size[0] * columns + 1, size[1] * rows + 0.3), layout="constrained"
        )
        made = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
        ax = np.array(made) if count > 1 else made[0]
    axes = list(np.ravel(ax))
    if len(axes) != count:
        raise ValueError(f"Expected ax to hold {count} axes, one for each panel, not {len(axes)}.")
    return axes[0].figure, axes, ax
