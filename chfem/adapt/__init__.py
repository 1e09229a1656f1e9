"""Fitting the mesh to the solution: what each place needs, and the move to a mesh that has it."""
