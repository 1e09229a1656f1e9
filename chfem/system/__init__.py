"""What chfem runs on: MPI, PETSc, DOLFINx, the compiler and its cache, the launcher, clocks."""
