"""Graphs of sensor networks, from the tables that their owners have."""
