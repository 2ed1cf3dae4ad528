"""Readings to plain real values, and back."""
