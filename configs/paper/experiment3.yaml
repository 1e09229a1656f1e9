# Experiment 3 of the paper: iterations and time per step as the time step is refined.
format: 1
base: square.yaml
cross:
  time.step: [0.002/8, 0.002/16, 0.002/32, 0.002/64, 0.002/128, 0.002/256, 0.002/512, 0.002/1024]
pair:
  model.epsilon: [0.0625, 0.001]
  solver.guess: [last, extrapolated] # which keeps nearer to the paper's one Newton iteration
