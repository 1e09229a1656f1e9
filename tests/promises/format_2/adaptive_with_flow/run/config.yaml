format: 2
mesh:
  cells: [2, 3]
  size: [1.0, 1.0]
  diagonal: right
  periodic: []
  file: null
  scale: null
  refine: 0
  adapt: 1
  symmetry: null
fields: null
model:
  parameters: {}
  definitions: null
  epsilon: null
  surface_tension: 1.0
  interface_width: 1.0
  free_energy: null
  kappa: null
  mobility: 0.01
  source: null
  velocity: null
  thermal_noise: null
flow:
  density: [2.0, 1.0]
  viscosity: [1.0, 1.0]
  gravity: null
  initial: null
boundary:
  xmax:
    velocity: ['0', '0.5']
initial:
  expression: 0.5 + 0.3*cos(pi*y)
  noise: 0.0
  seed: 0
  projection: nodal
  file: null
  range: null
time:
  step: 0.015625
  end: 0.125
  scheme: bdf2
  tolerance: null
  min_step: null
  max_step: null
  steady_rate: null
solver:
  preset: minres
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
  format: vtu
  pfhub: null
  integrals: null
checkpoint:
  every: 600.0
  wall_time: null
