"""A list of solutions as text and as a picture."""
