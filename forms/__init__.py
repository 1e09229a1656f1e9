"""The mathematics in UFL."""
