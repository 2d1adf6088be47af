"""The public functions, which `cpcuts` exports. One module a feature."""
