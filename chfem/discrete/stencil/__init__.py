"""The forms on a box, as stencils: no mesh, no sparse matrices, and loops in vector instructions.

A symmetric operator is held as its row sums s and a weight w on each edge:

    (A x)[p] = s[p] x[p] + Σ w[p, q] (x[p] − x[q])

A stiffness matrix then sends constants to exactly zero, also in single precision. Every lattice
is treated as periodic: a wall is a seam whose edges have no weight.
"""
