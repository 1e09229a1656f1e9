# What our counts depend on, in two settings where they are well above the paper's: the
# tolerance, and how exactly the blocks are solved.
format: 1
base: square.yaml
set:
  time.end: 0.01
pair:
  model.epsilon: [0.0625, 0.001]
  time.step: [0.002/1024, 0.002/64]
  solver.guess: [last, extrapolated]
cross:
  solver.petsc:
    - {}
    - {ksp_rtol: 1e-6}
    - {fieldsplit_mu_pc_type: lu, fieldsplit_phi_pc_type: lu}
