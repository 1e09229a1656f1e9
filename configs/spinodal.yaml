# Spinodal decomposition in 2D: a nearly uniform mixture separates into two phases.
mesh:
  cells: [128, 128]
model:
  epsilon: 0.01
initial:
  noise: 0.05
  seed: 1
time:                 # a step gives the scheme and the solver of Brenner, Diegel and Sung
  step: 1e-4
  end: 0.03
output:
  every: 0.003
