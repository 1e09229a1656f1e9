"""Microstructure statistics of a run: phase fractions, interfaces, domains and coarsening."""

from chfem.analysis.statistics import Analysis, analyze

__all__ = ["Analysis", "analyze"]
