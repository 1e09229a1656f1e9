"""The mathematics in UFL: the energy, the scheme, its Jacobian and the preconditioner.

    E(φ) = ∫ f(φ) + κ/2 |∇φ|²      φ_t = ∇·(m ∇μ)      μ = f'(φ) − κ Δφ

These forms define the discrete problem. The solver assembles the linear terms once and
combines them, and the tests hold its residual and Jacobian equal to the whole forms.
"""
