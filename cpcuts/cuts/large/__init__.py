"""The bound and the search for cuts that are too large for the pricing problem."""
