"""One real quantity in one record: a variable, or the cosine or the sine of an angle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pygsp_joint.model.field import Field
from pygsp_joint.model.records.gaps import depths
from pygsp_joint.model.records.setting import Setting

_SPIKE = 6.0  # A reading with a larger anomaly score would pass its fault on to other variables.
_DEEP = 24  # Steps from a reading, beyond which a fill gets no worse.


@dataclass(frozen=True, eq=False)
class Part:
    """Plain values of shape ``(N, R, T)``, and the field that fills them."""

    field: Field
    values: NDArray
    setting: Setting

    @cached_property
    def trusted(self) -> NDArray:
        """Where there is a reading that other variables may rely on."""
        scores = self.field.scores(self.values, self.setting, self.values, 1)
        return ~np.isnan(self.values) & ~(abs(scores) > _SPIKE)

    @cached_property
    def whole(self) -> NDArray:
        """The trusted readings, and fills elsewhere."""
        return self.without(~self.trusted)

    def without(self, hidden: NDArray) -> NDArray:
        """Return the values with their holes filled, and as if the ``hidden`` ones were holes."""
        values = np.where(hidden, np.nan, self.values)
        return np.where(np.isnan(values), self.field.fill(values, self.setting), values)

    def presence(self, hidden: NDArray) -> NDArray:
        """Tell how much of what is ``hidden`` the part knows, from 0 to 1.

        That is all at a reading, and most in a short hole of its own within a long hidden gap.
        """
        own, both = (
            np.minimum(depths(known), _DEEP) for known in (self.trusted, self.trusted & ~hidden)
        )
        return 1 - np.sqrt(own / np.maximum(both, 1))
