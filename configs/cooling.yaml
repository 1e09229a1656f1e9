# A mixture is cooled at a steady rate through its critical temperature, 1.
mesh:
  cells: [128, 128]
  size: [100, 100]
  periodic: [x, y]
model:
  definitions:
    T: 1.01 - 0.35*min(t/300, 1)
  free_energy: T*(c*log(c) + (1 - c)*log(1 - c)) + 2*c*(1 - c)
  kappa: 1
  mobility: 1
initial:
  expression: 0.5
  noise: 0.01
time:
  end: 400
output:
  every: 50
  integrals: {variance: (c - 0.5)^2/100^2}
