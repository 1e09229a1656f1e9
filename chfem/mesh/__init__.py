"""From the `mesh` settings to a partitioned domain.

Every vertex has an id that does not depend on the number of ranks. Noise, checkpoints,
periodic sides and the multigrid levels are all stated in ids.
"""
