"""MineLib: its named instances, and finding or fetching their files."""
