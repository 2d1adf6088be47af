"""Wide cuts made from whole frames, with no graph of pairs, so that large cuts cost no more."""
