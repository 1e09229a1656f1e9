# Experiment 7 of the paper: iterations and time per step in 3D as the mesh is refined.
format: 1
base: cube.yaml
cross:
  mesh.refine: [3, 4, 5, 6, 7] # n = 8 … 128
