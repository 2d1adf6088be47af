"""From the polygons of one search to a markout that a mine can issue."""
