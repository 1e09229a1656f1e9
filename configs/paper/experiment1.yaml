# Experiment 1 of the paper: iterations and time per step as the mesh is refined.
format: 1
base: square.yaml
cross:
  mesh.refine: [3, 4, 5, 6, 7, 8, 9, 10] # n = 8 … 1024
pair:
  model.epsilon: [0.0625, 0.001]
  solver.guess: [last, extrapolated] # which keeps nearer to the paper's one Newton iteration
