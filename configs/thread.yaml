# A thread with a slight waist pinches off by diffusion, on an adaptive mesh in 3D.
# The walls are mirrors, so this is a quarter of the thread, from its waist to its belly.
mesh:
  cells: [4, 4, 8]
  size: [0.5, 0.5, 1]
  adapt: auto
model:
  parameters: {width: 0.06, radius: 0.16}
  surface_tension: 1
  interface_width: width
  mobility: 1
initial:
  expression: >-
    tanh(2*(radius*(1 - 0.1*cos(pi*z)) - sqrt(x^2 + y^2))/width) + width/(12*radius)
time:
  end: 0.06
output:
  every: 5e-3
