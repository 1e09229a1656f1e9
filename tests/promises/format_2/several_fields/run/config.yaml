format: 2
mesh:
  cells: [4, 5]
  size: [1.0, 1.0]
  diagonal: right
  periodic: []
  file: null
  scale: null
  refine: 0
fields:
  c:
    count: null
    conserved: true
    kappa: 1.0
    mobility: 0.01
    initial:
      expression: 0.5 + 0.3*cos(pi*y)
      noise: 0.0
      seed: 0
      projection: nodal
      file: null
      range: null
  eta:
    count: 2
    conserved: false
    kappa: 0.5
    mobility: 1.0
    initial:
      expression: 0.2*i + 0.1*x
      noise: 0.0
      seed: 0
      projection: nodal
      file: null
      range: null
model:
  parameters: {}
  definitions: null
  epsilon: null
  free_energy: (c - sum(eta^2))^2 + sum(eta^2*(1 - eta)^2)
  kappa: null
  mobility: null
boundary: {}
initial: null
time:
  step: 0.0625
  end: 0.5
  scheme: convex-splitting
  tolerance: null
  min_step: null
  max_step: null
  steady_rate: null
solver:
  preset: minres
  multigrid: auto
  operators: auto
  tolerance: 1.0e-10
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
checkpoint:
  every: 600.0
  wall_time: null
