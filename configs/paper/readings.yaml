# What the paper's iteration counts depend on: the tolerance, and how exactly the blocks are solved.
format: 1
base: square.yaml
set:
  mesh.refine: 4 # n = 16
cross:
  model.epsilon: [0.0625, 0.001]
  solver.petsc:
    - {}
    - {ksp_rtol: 1e-6}
    - {fieldsplit_mu_pc_type: lu, fieldsplit_phi_pc_type: lu}
