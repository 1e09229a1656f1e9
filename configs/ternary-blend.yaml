# A Flory-Huggins blend of three polymers. Lengths are in segments, energies in kT.
# The third polymer fills the rest, which gives kappa and the mobility their cross terms.
mesh:
  cells: [96, 96]
  size: [144, 144]
  periodic: [x, y]
fields:
  a:
    kappa: {a: 2*k, b: k}
    mobility: {a: D*a*(1 - a), b: -D*a*b}
    initial: {expression: 0.3, noise: 0.02}
  b:
    kappa: 2*k
    mobility: D*b*(1 - b)
    initial: {expression: 0.33, noise: 0.02}
model:
  parameters: {N: 50, chi: 0.07, k: 0.15, D: 100}
  definitions:
    c: 1 - a - b
  free_energy: (a*log(a) + b*log(b) + c*log(c))/N + chi*(a*b + a*c + b*c)
time:
  end: 2e4
output:
  per_decade: 3
