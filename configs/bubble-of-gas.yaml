# The rising bubble of Hysing et al. (2009), case 2: a gas, which grows a thin skirt.
mesh:
  cells: [8, 16]
  size: [1, 2]
  adapt: auto
model:
  parameters: {width: 0.015}
  surface_tension: 1.96
  interface_width: width
  mobility: 4e-5
flow:
  density: [1000, 1]
  viscosity: [10, 0.1]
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
