# Grain growth with eight orientations, after Fan and Chen. In each grain, one eta is 1 or -1.
mesh:
  cells: [128, 128]
  size: [128, 128]
  periodic: [x, y]
fields:
  eta:
    count: 8
    conserved: false
    kappa: 2
    mobility: 1
    initial: {noise: 0.01}
model:
  parameters: {gamma: 1.5}
  free_energy: 1/4 + sum(eta^4/4 - eta^2/2) + gamma/2*(sum(eta^2)^2 - sum(eta^4))
time:
  end: 200
output:
  times: [25, 50, 100]
