"""A mesh and a model as operators on vectors."""
