"""The candidates for a forecast, and the width of its band. ``judging/outlook.py`` blends them."""
