# Experiment 5 of the paper: median iterations as mesh and time step are refined together.
format: 1
base: square.yaml
pair:
  mesh.refine: [3, 4, 5, 6, 7, 8, 9, 10] # n = 8 … 1024
  time.step: [0.002/8, 0.002/16, 0.002/32, 0.002/64, 0.002/128, 0.002/256, 0.002/512, 0.002/1024]
cross:
  model.epsilon: [0.0625, 0.015625] # our choice: the paper's text has no list
