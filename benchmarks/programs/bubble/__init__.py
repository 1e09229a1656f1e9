"""The programs for the rising bubble, with Newton over all unknowns."""
