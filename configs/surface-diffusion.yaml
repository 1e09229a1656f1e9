# A mobility that vanishes in both phases: a bar rounds off by diffusion along its surface.
mesh:
  cells: [128, 64]
  size: [2, 1]
model:
  parameters: {eps: 0.015}
  free_energy: (phi^2 - 1)^2/(4*eps)
  kappa: eps
  mobility: (1 - phi^2)^2
initial:
  expression: tanh(min(0.6 - abs(x - 1), 0.15 - abs(y - 0.5))/(sqrt(2)*eps))
time:
  end: 0.2
  tolerance: 1e-3
output:
  times: [0.001, 0.01, 0.03, 0.1]
