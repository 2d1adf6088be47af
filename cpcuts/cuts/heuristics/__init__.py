"""Methods that find good cuts and prove nothing."""
