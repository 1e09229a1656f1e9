# A round drop that just touches a wall spreads over it, towards 45 degrees. x is the radius.
mesh:
  cells: [8, 8]
  symmetry: cylindrical
  adapt: auto
model:
  parameters: {width: 0.03}
  surface_tension: 1
  interface_width: width
  mobility: 1e-4
flow:
  density: [0.01, 1]
  viscosity: [0.001, 0.05]
boundary:
  ymin: {contact_angle: 45}
  ymax: {velocity: open}
initial:
  expression: tanh(2*(0.4 - sqrt(x^2 + (y - 0.38)^2))/width)
time:
  end: 1.5
output:
  every: 0.05
