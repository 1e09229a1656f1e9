# Coarsening over four decades of time, in which the domains grow as t^(1/3).
mesh:
  cells: [256, 256]
  size: [256, 256]
  periodic: [x, y]
model:
  free_energy: (phi^2 - 1)^2/4
  kappa: 1
  mobility: 1
initial:
  noise: 0.05
  seed: 1
time:
  step: 0.01
  end: 1e4
  scheme: bdf2
  tolerance: 3e-3
solver:
  preset: schur
  tolerance: 1e-3
output:
  per_decade: 8
