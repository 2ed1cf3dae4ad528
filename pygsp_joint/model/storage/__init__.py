"""A model as named arrays, and the file that holds them."""
