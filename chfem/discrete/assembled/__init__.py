"""Sparse matrices that DOLFINx assembles from the forms, on any mesh."""
