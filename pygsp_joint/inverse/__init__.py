"""Inverse problems: sparse sources and sharp edges, on the filters' public interface."""

from pygsp_joint.inverse.deconvolution import deconvolve

__all__ = ["deconvolve"]
