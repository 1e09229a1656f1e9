# An electrode particle takes up lithium under Butler-Volmer kinetics, and gives it back.
# Energies are in kT per site. A lithium-rich shell grows inward, and then recedes.
mesh:
  cells: [200]
  size: [1]
  symmetry: spherical
model:
  parameters: {omega: 3, rate: 0.05}
  definitions:
    outside: 0.8 if t < 25 else -0.8  # the μ of lithium in the electrolyte
  free_energy: c*log(c) + (1 - c)*log(1 - c) + omega*c*(1 - c)
  kappa: 1e-3
  mobility: c*(1 - c)
boundary:
  xmax:
    flux: 2*rate*sqrt(c*(1 - c))*sinh((outside - mu)/2)
initial:
  expression: 0.03
time:
  end: 60
output:
  every: 2.5
  integrals: {charge: c/(4/3*pi)}
