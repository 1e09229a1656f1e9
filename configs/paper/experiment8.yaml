# Experiment 8 of the paper: spinodal decomposition in 3D, by MINRES and by LU.
format: 1
base: cube.yaml
cross:
  solver.preset: [minres, lu]
