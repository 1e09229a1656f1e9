# A film whose substrate prefers one component: layers grow from it into the separating blend.
mesh:
  cells: [160, 96]
  size: [100, 60]
  periodic: [x]
model:
  free_energy: (1 - c^2)^2/4
  kappa: 1
boundary:
  ymin:
    energy: -0.6*c + 0.2*c^2
initial:
  noise: 0.01
time:
  end: 100
output:
  every: 25
  integrals: {moment: y*c}
