# An alloy in SI units: a regular solution, with figures like Fe-Cr's, aged for ten days at 773 K.
mesh:
  cells: [96, 96]
  size: [24e-9, 24e-9]                # m
  periodic: [x, y]
model:
  parameters:
    RT: 8.314*773                     # J/mol
    Omega: 17000                      # J/mol, the heat of mixing
    V: 7.1e-6                         # m³/mol
    D: 1e-22                          # m²/s
  free_energy: (RT*(c*log(c) + (1 - c)*log(1 - c)) + Omega*c*(1 - c))/V    # J/m³
  kappa: 2e-10                        # J/m
  mobility: D*V/RT*c*(1 - c)          # m⁵/(J s)
initial:
  expression: 0.45
  noise: 0.01
  seed: 1
time:
  end: 10*86400                       # s
output:
  every: 86400
