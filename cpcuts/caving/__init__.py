"""Block caving: draw columns, their clustering in three stages, and the cave's schedule."""
