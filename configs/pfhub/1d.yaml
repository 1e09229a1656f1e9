# PFHub benchmark 1d: spinodal decomposition on the surface of a sphere.
mesh:
  file: 1d.geo
model:
  free_energy: 5*(c - 0.3)**2*(0.7 - c)**2
  kappa: 2
  mobility: 5
initial:
  # The polar angle is atan2(sqrt(x**2 + y**2), z). The azimuth is atan(y/x), as PFHub's notebook
  # computes it, and so runs from -pi/2 to pi/2 twice. It is written here without dividing by 0.
  expression: >-
    0.5 + 0.05*(cos(8*atan2(sqrt(x**2 + y**2), z))*cos(15*atan2(y - 2*y*(x < 0), abs(x)))
    + (cos(12*atan2(sqrt(x**2 + y**2), z))*cos(10*atan2(y - 2*y*(x < 0), abs(x))))**2
    + cos(2.5*atan2(sqrt(x**2 + y**2), z) - 1.5*atan2(y - 2*y*(x < 0), abs(x)))
    *cos(7*atan2(sqrt(x**2 + y**2), z) - 2*atan2(y - 2*y*(x < 0), abs(x))))
time:
  end: 1000
output:
  times: [1, 5, 10, 20, 50, 100, 200, 500]
  pfhub: 1d
