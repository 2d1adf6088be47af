"""`cpcuts pit`: the ultimate pit, and its nested shells for factors on the prices."""
