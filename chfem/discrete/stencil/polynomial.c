/* The exact integrals of a polynomial f of this DEGREE, and of its derivatives.
 *
 * On a simplex, the integral of u^k times basis functions is a multiple of h_k, the sum of all
 * monomials of degree k in the corner values, in which each basis function repeats its corner.
 * bulk.py has put those multiples into the coefficients.
 */
#include "bricks.h"

typedef struct {
  double centre, energy[DEGREE + 1], force[DEGREE + 1], sums[DEGREE + 1], edges[DEGREE + 1];
} polynomial;

INLINE void monomial_sums(const tile *t, int simplex, int k, double u[N], double h[], int degree) {
  UNROLLED (int a = 0; a < N; a++) u[a] = CORNER_VALUE(*t, PATHS[simplex][a], k);
  h[0] = 1;
  UNROLLED (int j = 1; j <= degree; j++) h[j] = h[j - 1] * u[0];
  /* The far corner comes second: all simplices have it, and so share the work. */
  UNROLLED (int a = N - 1; a > 0; a--)
    UNROLLED (int j = 1; j <= degree; j++) h[j] += u[a] * h[j - 1];
}

/* The sum of c_k h_k with one more variable v is the polynomial in v with these coefficients. */
INLINE void in_one_more(const double c[], const double h[], int degree, double result[]) {
  UNROLLED (int j = 0; j <= degree; j++) {
    result[j] = c[j];
    UNROLLED (int k = j + 1; k <= degree; k++) result[j] += c[k] * h[k - j];
  }
}

INLINE double horner(const double c[], int degree, double v) {
  double value = c[degree];
  UNROLLED (int j = degree - 1; j >= 0; j--) value = value * v + c[j];
  return value;
}

INLINE void force_in_brick(const polynomial *f, const tile *t, int k, double parts[][TILE],
                           double energies[]) {
  double force[CORNERS] = {0}, energy = 0;
  UNROLLED (int simplex = 0; simplex < SIMPLICES; simplex++) {
    double u[N], h[DEGREE + 1], slope[DEGREE];
    monomial_sums(t, simplex, k, u, h, DEGREE);
    UNROLLED (int j = 1; j <= DEGREE; j++) energy += f->energy[j] * h[j];
    in_one_more(f->force, h, DEGREE - 1, slope);
    UNROLLED (int a = 0; a < N; a++) force[PATHS[simplex][a]] += horner(slope, DEGREE - 1, u[a]);
  }
  UNROLLED (int corner = 0; corner < CORNERS; corner++) parts[corner][k] = force[corner];
  energies[k] = energy;
}

/* Adds (f'(phi), psi). Returns the integral of f less its constant term. */
double add_force(const bricks *all, const polynomial *given, field phi, field force) {
  const polynomial f = *given;
  double parts[CORNERS][TILE], energies[TILE];
  long double total = 0;
  for (tile t = {0}; next_tile(all, &t, phi, f.centre);) {
    VECTORISED (int k = 0; k < t.padded; k++) force_in_brick(&f, &t, k, parts, energies);
    for (int corner = 0; corner < CORNERS; corner++)
      add_at_corner(all->grid, &t, corner, parts[corner], force);
    double energy = 0;
    _Pragma("omp simd reduction(+:energy)") for (int k = 0; k < t.count; k++) energy += energies[k];
    total += energy;
  }
  return total;
}

INLINE void curvature_in_brick(const polynomial *f, const tile *t, int k,
                               double parts[][CORNERS][TILE]) {
  double brick[CORNERS][CORNERS];
  UNROLLED (int corner = 0; corner < CORNERS; corner++)
    UNROLLED (int edge = 0; edge < CORNERS; edge++) brick[corner][edge] = 0;
  UNROLLED (int simplex = 0; simplex < SIMPLICES; simplex++) {
    const int *path = PATHS[simplex];
    double u[N], h[DEGREE - 1], sums[DEGREE - 1], edges[DEGREE - 1];
    monomial_sums(t, simplex, k, u, h, DEGREE - 2);
    in_one_more(f->sums, h, DEGREE - 2, sums);
    in_one_more(f->edges, h, DEGREE - 2, edges);
    UNROLLED (int a = 0; a < N; a++) {
      brick[path[a]][0] += horner(sums, DEGREE - 2, u[a]);
      double with_a[DEGREE - 1]; /* the steps of Horner's rule repeat the corner a */
      UNROLLED (int j = 0; j <= DEGREE - 2; j++) with_a[j] = horner(edges + j, DEGREE - 2 - j, u[a]);
      UNROLLED (int b = 0; b < N; b++)
        if (b > a) brick[path[a]][path[b] - path[a]] -= horner(with_a, DEGREE - 2, u[b]);
    }
  }
  UNROLLED (int corner = 0; corner < CORNERS; corner++)
    UNROLLED (int edge = 0; edge < CORNERS; edge++)
      if (!(corner & edge)) parts[corner][edge][k] = brick[corner][edge];
}

/* Adds ((f''(phi) + S) dphi, psi). */
void add_curvature(const bricks *all, const polynomial *given, field phi, const stencil *result) {
  const polynomial f = *given;
  double parts[CORNERS][CORNERS][TILE];
  for (tile t = {0}; next_tile(all, &t, phi, f.centre);) {
    VECTORISED (int k = 0; k < t.padded; k++) curvature_in_brick(&f, &t, k, parts);
    add_to_stencil(all->grid, &t, parts, result, 1);
  }
}
