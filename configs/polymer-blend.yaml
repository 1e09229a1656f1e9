# A Flory-Huggins blend of short and long chains. Lengths are in segments, energies in kT.
mesh:
  cells: [96, 96]
  size: [192, 192]
  periodic: [x, y]
model:
  parameters: {N_A: 50, N_B: 100, chi: 0.045}
  free_energy: c*log(c)/N_A + (1 - c)*log(1 - c)/N_B + chi*c*(1 - c)
  kappa: 2/9
  mobility: 100*c*(1 - c)
initial:
  expression: 0.5
  noise: 0.02
  seed: 1
time:
  end: 2e4
output:
  per_decade: 3
