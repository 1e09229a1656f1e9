# A drop between two sliding plates, in Stokes flow. It leans and stretches to a steady shape.
mesh:
  cells: [12, 6]
  size: [8, 4]
  periodic: [x]
  adapt: auto
model:
  parameters: {width: 0.08, rate: 0.25}   # the rate is also the capillary number
  surface_tension: 1
  interface_width: width
  mobility: 5e-4
flow:
  density: 0
  viscosity: 1
boundary:
  ymin: {velocity: [-2*rate, 0]}
  ymax: {velocity: [2*rate, 0]}
initial:
  expression: tanh(2*(1 - sqrt((x - 4)^2 + (y - 2)^2))/width)
time:
  end: 12
output:
  every: 0.5
