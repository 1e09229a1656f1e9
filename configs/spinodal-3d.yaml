# Spinodal decomposition in a cube: two interwoven phases.
mesh:
  cells: [40, 40, 40]
model:
  epsilon: 0.025
initial:
  noise: 0.05
  seed: 1
time:
  end: 0.06
output:
  every: 0.012
