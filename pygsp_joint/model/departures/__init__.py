"""The Gaussian law of the departures, and the solver for their holes."""
