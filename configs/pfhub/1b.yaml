# PFHub benchmark 1b: spinodal decomposition on a square with no flux through its walls.
mesh:
  cells: [128, 128]
  size: [200, 200]
model:
  free_energy: 5*(c - 0.3)**2*(0.7 - c)**2
  kappa: 2
  mobility: 5
initial:
  expression: >-
    0.5 + 0.01*(cos(0.105*x)*cos(0.11*y)
    + (cos(0.13*x)*cos(0.087*y))**2
    + cos(0.025*x - 0.15*y)*cos(0.07*x - 0.02*y))
time:
  end: 1e4
output:
  times: [1, 5, 10, 20, 50, 100, 200, 500, 1000, 3000]
  pfhub: 1b
