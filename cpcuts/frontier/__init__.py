"""The trade-off between similarity and value."""
