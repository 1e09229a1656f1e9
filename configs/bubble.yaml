# The rising bubble of Hysing et al. (2009), case 1. docs/flow.md sets it beside their figures.
mesh:
  cells: [8, 16]
  size: [1, 2]
  adapt: auto
model:
  parameters: {width: 0.03}
  surface_tension: 24.5
  interface_width: width
  mobility: 1e-5
flow:
  density: [1000, 100]
  viscosity: [10, 1]
  gravity: [0, -0.98]
boundary:
  xmin: {velocity: slip}
  xmax: {velocity: slip}
initial:
  expression: tanh(2*(0.25 - sqrt((x - 0.5)^2 + (y - 0.5)^2))/width)
time:
  end: 3
output:
  every: 0.05
