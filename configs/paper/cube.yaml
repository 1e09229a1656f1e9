# The problem and the solver of Brenner, Diegel and Sung in 3D, which experiments 7 and 8 vary.
mesh:
  cells: [1, 1, 1]
  refine: 5 # n = 2^5 edges per side
model:
  epsilon: 0.0625
initial:
  noise: 0.05 # the paper gives no amplitude
  seed: 1
time:
  step: 0.002/64
  end: 0.03
solver:
  preset: minres
  multigrid: geometric # or hypre, for BoomerAMG
  sweeps: 4
  newton: paper
  guess: last
  scaling: paper
output:
  times: [0.0015625, 0.003125, 0.0046875, 0.00625, 0.0078125, 0.015]
