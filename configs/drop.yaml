# A half-round drop spreads on a wall until it meets it at 60 degrees.
mesh:
  cells: [128, 64]
  size: [1, 0.5]
model:
  epsilon: 0.01
boundary:
  ymin: {contact_angle: 60}
initial:
  expression: tanh((0.25 - sqrt((x - 0.5)**2 + y**2))/(sqrt(2)*0.01))
time:
  end: 1
  tolerance: 1e-3
output:
  times: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3]
