# A config of format 1. run/ is what it wrote on two ranks, until a signal after step 3.
format: 1
mesh:
  cells: [3, 3]
  periodic: [x]
model:
  free_energy: a*(1 - phi^2)^2
  parameters: {a: 0.25}
  kappa: 1
  mobility: 0.01
boundary:
  ymin: {contact_angle: 60}
initial:
  expression: 0.1 + 0.5*cos(pi*y)
  noise: 0.05
  seed: 7
time:
  step: 1/16
  end: 0.5
  scheme: bdf2
output:
  times: [0.25]
