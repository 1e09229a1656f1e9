# PFHub benchmark 8a: a nucleus near its critical radius of 5. With r0: 4.95 it vanishes.
mesh:
  cells: [250, 250]  # as in FiPy's upload
  size: [100, 100]
  periodic: [x, y]
fields:
  phi:
    conserved: false
    kappa: 1
    mobility: 1
    initial:
      expression: (1 - tanh((sqrt((x - 50)^2 + (y - 50)^2) - r0)/sqrt(2)))/2
model:
  parameters: {r0: 5.05}
  free_energy: phi^2*(1 - phi)^2 - sqrt(2)/30*phi^3*(10 - 15*phi + 6*phi^2)
time:
  end: 100
  tolerance: 3e-4  # the nucleus is unstable, so errors grow
output:
  every: 20
  pfhub: 8a
