# Experiment 6 of the paper: spinodal decomposition in 2D, by MINRES and by LU.
format: 1
base: square.yaml
set:
  mesh.refine: 7 # n = 128
  initial: {noise: 0.05, seed: 1} # the paper gives no amplitude
  time.step: 0.002/128
  time.end: 0.0125
  output.every: 0.0025
cross:
  solver.preset: [minres, lu]
