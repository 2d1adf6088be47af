"""Column generation, what is built on its dual values, and the published block-to-cut model."""
