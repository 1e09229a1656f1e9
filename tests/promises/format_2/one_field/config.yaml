# A config of format 2. run/ is what it wrote on two ranks, until a signal after step 3.
format: 2
mesh:
  cells: [4, 5]
  periodic: [x]
model:
  definitions: {entropy: c*log(c) + (1 - c)*log(1 - c)}
  free_energy: entropy + 3*c*(1 - c)
  kappa: 0.5
  mobility: 0.01*c*(1 - c)
initial:
  expression: 0.5 + 0.3*cos(pi*y)
time:
  end: 4
solver:
  tolerance: 1e-8
output:
  format: vti
