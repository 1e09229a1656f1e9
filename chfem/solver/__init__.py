"""The nonlinear system of one time step, and its solution with PETSc."""
