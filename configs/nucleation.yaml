# Thermal noise nucleates drops in a metastable mixture. Its spinodal is at -0.577.
mesh:
  cells: [80, 80]
  size: [80, 80]
  periodic: [x, y]
model:
  free_energy: (1 - c^2)^2/4
  kappa: 1
  thermal_noise: 0.02
initial:
  expression: -0.6
time:
  step: 0.5
  end: 400
  scheme: bdf2
solver:
  preset: schur
  tolerance: 1e-2
output:
  every: 100
