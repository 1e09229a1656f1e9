# PFHub benchmark 7a: a manufactured solution of the Allen-Cahn equation.
# The column squared_error, at the vertices, is the square of the L2 error.
mesh:
  cells: [256, 128]
  size: [1, 0.5]
  periodic: [x]
fields:
  eta:
    conserved: false
    kappa: k
    source: (1 - tanh(zeta)^2)/(4*sqrt(k))*(-2*sqrt(k)*a_x^2*tanh(zeta) + sqrt(2)*(a_t - k*a_xx))
    initial: {expression: exact}
model:
  parameters: {k: 4e-4, A1: 0.0075, B1: 8*pi, A2: 0.03, B2: 22*pi, C2: 0.0625*pi}
  definitions:
    a: 1/4 + A1*t*sin(B1*x) + A2*sin(B2*x + C2*t)
    a_t: A1*sin(B1*x) + A2*C2*cos(B2*x + C2*t)
    a_x: A1*B1*t*cos(B1*x) + A2*B2*cos(B2*x + C2*t)
    a_xx: -A1*B1^2*t*sin(B1*x) - A2*B2^2*sin(B2*x + C2*t)
    zeta: (y - a)/sqrt(2*k)
    exact: (1 - tanh(zeta))/2
  free_energy: eta^2*(1 - eta)^2
boundary:
  ymin: {value: 1}
  ymax: {value: 0}
time:
  end: 8
output:
  every: 2
  integrals: {squared_error: (eta - exact)^2}
