# Spinodal decomposition of two fluids (model H). Flow coarsens it much faster than diffusion.
mesh:
  cells: [128, 128]
  size: [128, 128]
  periodic: [x, y]
model:
  surface_tension: 1
  interface_width: 3.5
  mobility: 0.3
flow:
  density: 1
  viscosity: 1
initial:
  noise: 0.05
time:
  end: 400
output:
  every: 20
