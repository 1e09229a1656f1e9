# A config of format 2. run/ is what it wrote on two ranks, until a signal after step 3.
format: 2
mesh:
  cells: [4, 5]
fields:
  c:
    kappa: 1
    mobility: 0.01
    initial: {expression: 0.5 + 0.3*cos(pi*y)}
  eta:
    count: 2
    conserved: false
    kappa: 0.5
    initial: {expression: 0.2*i + 0.1*x}
model:
  free_energy: (c - sum(eta^2))^2 + sum(eta^2*(1 - eta)^2)
time:
  step: 1/16
  end: 0.5
solver:
  tolerance: 1e-10
