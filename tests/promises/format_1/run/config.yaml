format: 1
mesh:
  cells: [3, 3]
  size: [1.0, 1.0]
  diagonal: right
  periodic: [x]
  file: null
  refine: 0
model:
  parameters:
    a: 0.25
  epsilon: null
  free_energy: a*(1 - phi^2)^2
  kappa: 1.0
  mobility: 0.01
boundary:
  ymin:
    contact_angle: 60.0
initial:
  expression: 0.1 + 0.5*cos(pi*y)
  noise: 0.05
  seed: 7
  projection: nodal
  file: null
  range: null
time:
  step: 0.0625
  end: 0.5
  scheme: bdf2
  tolerance: null
  min_step: null
  max_step: null
  steady_rate: null
solver:
  preset: minres
  multigrid: auto
  tolerance: 0.0001
  sweeps: 1
  newton: standard
  scaling: balanced
  petsc: {}
output:
  every: null
  times: [0.25]
  per_decade: null
  pfhub: null
checkpoint:
  every: 600.0
  wall_time: null
