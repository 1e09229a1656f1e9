# A config of format 2. run/ is what it wrote on two ranks, until a signal after step 3.
format: 2
mesh:
  cells: [2, 3]
  adapt: 1
model: {surface_tension: 1, interface_width: 1, mobility: 0.01}
flow:
  density: [2, 1]
  viscosity: 1
boundary:
  xmax: {velocity: [0, 0.5]}
initial:
  expression: 0.5 + 0.3*cos(pi*y)
time:
  step: 1/64
  end: 1/8
solver:
  tolerance: 1e-8
