"""From coefficients to output, on plain arrays and sparse matrices. Nothing here validates.

``cycle`` and ``transform`` deal with time, ``recurrence`` with the graph, and ``pipeline`` runs
one after the other. ``diagonal`` takes the eigenvectors instead.
"""
