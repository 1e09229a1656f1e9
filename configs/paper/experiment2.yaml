# Experiment 2 of the paper: median iterations as the mesh is refined, for several ε.
format: 1
base: square.yaml
cross:
  mesh.refine: [3, 4, 5, 6, 7, 8, 9, 10] # n = 8 … 1024
pair:
  model.epsilon: [0.0625, 0.015625, 0.001] # our choice: the paper's text has no list
  solver.guess: [last, last, extrapolated] # as in experiment 1
