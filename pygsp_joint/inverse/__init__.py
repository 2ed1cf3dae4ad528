"""Inverse problems: sparse sources and sharp edges, on the filters' public interface."""
