"""Serial readers of users' meshes and starting fields. They load no MPI, PETSc or renderer."""
