format: 2
mesh:
  cells: [4, 5]
  size: [1.0, 1.0]
  diagonal: right
  periodic: [x]
  file: null
  scale: null
  refine: 0
fields: null
model:
  parameters: {}
  definitions:
    entropy: c*log(c) + (1 - c)*log(1 - c)
  epsilon: null
  free_energy: entropy + 3*c*(1 - c)
  kappa: 0.5
  mobility: 0.01*c*(1 - c)
boundary: {}
initial:
  expression: 0.5 + 0.3*cos(pi*y)
  noise: 0.0
  seed: 0
  projection: nodal
  file: null
  range: null
time:
  step: null
  end: 4.0
  scheme: bdf2
  tolerance: 0.003
  min_step: null
  max_step: null
  steady_rate: null
solver:
  preset: schur
  multigrid: auto
  operators: auto
  tolerance: 1.0e-08
  sweeps: 1
  newton: standard
  guess: extrapolated
  scaling: balanced
  petsc: {}
output:
  every: null
  times: []
  per_decade: null
  format: vti
  pfhub: null
checkpoint:
  every: 600.0
  wall_time: null
