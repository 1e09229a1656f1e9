# Experiment 4 of the paper: median iterations as the mesh is refined, for several time steps.
format: 1
base: square.yaml
cross:
  mesh.refine: [3, 4, 5, 6, 7, 8, 9, 10] # n = 8 … 1024
  time.step: [0.002/8, 0.002/16, 0.002/64] # our choice: the paper's text has no list
