"""``make lint`` has mypy check this: a DataFrame in is a DataFrame out, and options are known."""

from typing import assert_type

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import pygsp_joint as pj


def use(J: pj.TemporalGraph, f: pj.JointFilter, frame: pd.DataFrame, X: NDArray) -> None:
    assert_type(f.filter(frame, "exact", tol=1e-3), pd.DataFrame)
    assert_type(f.synthesize(f.analyze(frame)), pd.DataFrame)
    assert_type(J.ijft(J.jft(frame)), pd.DataFrame)
    assert_type(pj.denoise(J, frame), pd.DataFrame)
    assert_type(pj.inpaint(J, frame), pd.DataFrame)
    assert_type(f.filter([[1.0, 2.0]]), NDArray)
    assert_type(J.jft(np.ones((2, 3))), NDArray)
    f.analyze(X, tolerance=1e-3)  # type: ignore[call-overload]
