"""One config over lists of values."""
