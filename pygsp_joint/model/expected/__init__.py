"""What is expected of each sensor at each time, and the scale of its departures."""
