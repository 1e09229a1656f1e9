"""Solving a step of several fields."""
