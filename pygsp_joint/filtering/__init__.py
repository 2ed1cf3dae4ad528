"""The machinery under every filter: its responses, its fits, and the route that applies it."""
