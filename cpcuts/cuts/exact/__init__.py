"""Methods that bound, prove and enumerate."""
