# A blend separates between two plates that slide past each other.
mesh:
  cells: [192, 96]
  size: [128, 64]
  periodic: [x]
model:
  parameters: {rate: 0.01}
  free_energy: (1 - c^2)^2/4
  kappa: 1
  velocity: [rate*(y - 32), 0]
initial:
  noise: 0.05
time:
  end: 300
output:
  every: 100
