"""chfem beside other solvers. Run it with scripts/benchmark."""
