# Stripes of a block copolymer, by the model of Ohta and Kawasaki: a source stops the coarsening.
mesh:
  cells: [128, 128]
  size: [80, 80]
  periodic: [x, y]
model:
  parameters: {binding: 0.05}
  free_energy: (1 - c^2)^2/4
  kappa: 1
  source: -binding*c
initial:
  noise: 0.05
time:
  end: 1000
output:
  per_decade: 1
