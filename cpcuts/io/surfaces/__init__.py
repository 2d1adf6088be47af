"""A topography: reading its triangles, and depleting a block model by them."""
