# PFHub benchmark 2b: Ostwald ripening on a square with no flux through its walls.
mesh:
  cells: [192, 192]
  size: [200, 200]
fields:
  c:
    kappa: 3
    mobility: 5
    initial:
      expression: >-
        0.5 + 0.05*(cos(0.105*x)*cos(0.11*y)
        + (cos(0.13*x)*cos(0.087*y))^2
        + cos(0.025*x - 0.15*y)*cos(0.07*x - 0.02*y))
  eta:
    count: 4
    conserved: false
    kappa: 3
    mobility: 5
    initial:
      expression: >-
        0.1*(cos(0.01*i*x - 4)*cos((0.007 + 0.01*i)*y)
        + cos((0.11 + 0.01*i)*x)*cos((0.11 + 0.01*i)*y)
        + 1.5*(cos((0.046 + 0.001*i)*x + (0.0405 + 0.001*i)*y)
        *cos((0.031 + 0.001*i)*x - (0.004 + 0.001*i)*y))^2)^2
model:
  definitions:
    h: sum(eta^3*(6*eta^2 - 15*eta + 10))
    g: sum(eta^2*(1 - eta)^2) + 5*(sum(eta^2)^2 - sum(eta^4))
  free_energy: 2*(c - 0.3)^2*(1 - h) + 2*(c - 0.7)^2*h + g
time:
  end: 1000
output:
  times: [1, 5, 10, 20, 100]
  pfhub: 2b
