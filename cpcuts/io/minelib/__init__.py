"""MineLib: its named instances, its `.blocks` files, and fetching them."""
