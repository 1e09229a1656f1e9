# The Rayleigh-Taylor instability: a heavy fluid falls through one with a third of its density.
mesh:
  cells: [4, 16]
  size: [1, 4]
  periodic: [x]
  adapt: auto
model:
  parameters: {width: 0.03}
  surface_tension: 1e-3
  interface_width: width
  mobility: 3e-3
flow:
  density: [1, 3]
  viscosity: 3e-3
  gravity: [0, -1]
initial:
  expression: tanh(2*(y - 2 - 0.1*cos(2*pi*x))/width)
time:
  end: 3.5
output:
  every: 0.1
