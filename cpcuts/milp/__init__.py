"""Linear models that no solver owns, the back ends that solve them, and searches built on both."""
