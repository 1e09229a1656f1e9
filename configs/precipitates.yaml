# Precipitates grow from seeds in a supersaturated alloy, and the large ones then eat the small.
# The solute c is conserved and has no gradient energy; eta is 1 in a precipitate.
mesh:
  cells: [128, 128]
  size: [128, 128]
  periodic: [x, y]
fields:
  c:
    kappa: 0
    mobility: 1
    initial: {expression: 0.25 + 0.65*seeds}
  eta:
    conserved: false
    kappa: 4.5
    mobility: 1
    initial: {expression: seeds}
model:
  parameters: {c_matrix: 0.1, c_precipitate: 0.9, A: 2, W: 1}
  definitions:
    h: eta^2*(3 - 2*eta)
    # Positive in patches of many sizes, and periodic.
    pattern: >-
      cos(2*pi*(3*x + y)/128) + cos(2*pi*(x - 4*y)/128 + 1) + cos(2*pi*(2*x + 3*y)/128 + 2)
      + 0.7*cos(2*pi*(5*x - 2*y)/128)
    seeds: (1 + tanh(2*(pattern - 1.9)))/2
  free_energy: A*(c - c_matrix - (c_precipitate - c_matrix)*h)^2 + W*eta^2*(1 - eta)^2
time:
  end: 1e4
output:
  per_decade: 2
