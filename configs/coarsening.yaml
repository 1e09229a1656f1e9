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
  end: 1e4
output:
  per_decade: 8
