"""Held-out readings, plain methods, the blend of all candidates, and error bars."""
