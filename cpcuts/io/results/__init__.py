"""Tables of cuts: reading those of any tool, and writing ours back into the input."""
