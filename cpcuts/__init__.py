"""Group an open-pit mine's blocks into diggable cuts, and schedule them."""
