"""Forecasts of a filled record, and their bands. ``docs/forecasting.rst`` has the equations."""

from pygsp_joint.model.forecasting.forecaster import Forecaster

__all__ = ["Forecaster"]
