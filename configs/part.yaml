# A mixture separates in a 3D part: the upper phase wets the hole and shuns the sides.
mesh:
  file: part.geo
model:
  epsilon: 0.04
boundary:
  hole: {contact_angle: 45}
  sides: {contact_angle: 120}
initial:
  noise: 0.05
  seed: 1
time:
  end: 0.05
output:
  every: 0.005
