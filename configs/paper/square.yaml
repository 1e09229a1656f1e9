# The problem and the solver of Brenner, Diegel and Sung in 2D, which experiments 1 to 6 vary.
mesh:
  cells: [1, 1]
  diagonal: crossed
  refine: 6 # n = 2^6 edges per side
model:
  epsilon: 0.0625
initial:
  expression: 0.5*(1 - cos(2*pi*x))*(1 - cos(2*pi*y)) - 1
time:
  step: 0.002/64
  end: 0.04
solver:
  preset: minres
  multigrid: geometric # or hypre, for BoomerAMG
  sweeps: 4
  newton: paper
  guess: last
  scaling: paper
