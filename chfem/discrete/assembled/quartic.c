/* Closed forms of the terms in forms/ that a free energy of degree four or less gives.
 *
 * With u = phi - centre, the energy is c0 + c1 u + c2 u^2 + c4 u^4. On a simplex T, the
 * integral of a power of u times basis functions is a multiple of h_k, the sum of all
 * monomials of degree k in the corner values, in which each basis function repeats its corner.
 * Compile with -DCORNERS=2, 3 or 4.
 */
#include <stdint.h>

#define N CORNERS
/* The integral of a product of k basis functions, all different, over the size of T. */
#define SHARE2 (1.0 / (N * (N + 1)))
#define SHARE4 (SHARE2 / ((N + 2) * (N + 3)))
/* Summing in batches keeps the round-off in the energy small on a fine mesh. */
#define BATCH 512

typedef struct {
  double centre, c1, c2, c4, splitting;
} quartic;

/* Adds (f'(phi) + S (phi - phi_old), psi) to force. Returns the integral of f - c0. */
double add_force(const quartic *energy, int64_t cell_count, const int32_t *restrict cells,
                 const double *restrict sizes, const double *restrict phi,
                 const double *restrict phi_old, double *restrict force) {
  const quartic f = *energy;
  double total = 0;
  for (int64_t start = 0; start < cell_count; start += BATCH) {
    const int64_t stop = start + BATCH < cell_count ? start + BATCH : cell_count;
    double batch = 0;
    for (int64_t cell = start; cell < stop; cell++) {
      const int32_t *corner = cells + N * cell;
      double u[N], linear[N], s = 0, q = 0, r = 0, linear_sum = 0, quartic_sum = 0;
      for (int a = 0; a < N; a++) {
        u[a] = phi[corner[a]] - f.centre;
        linear[a] = 2 * f.c2 * u[a] + f.splitting * (phi[corner[a]] - phi_old[corner[a]]);
        linear_sum += linear[a];
        s += u[a];
        q += u[a] * u[a];
        r += u[a] * u[a] * u[a];
      }
      const double h2 = (s * s + q) / 2, h3 = (s * (s * s + 3 * q) + 2 * r) * (1.0 / 6);
      for (int a = 0; a < N; a++) {
        const double cubic = f.c4 * 6 * SHARE4 * (h3 + u[a] * (h2 + u[a] * (s + u[a])));
        force[corner[a]] += sizes[cell] * (f.c1 / N + SHARE2 * (linear_sum + linear[a]) + 4 * cubic);
        quartic_sum += u[a] * cubic;
      }
      batch += sizes[cell] * (f.c1 / N * s + f.c2 * 2 * SHARE2 * h2 + quartic_sum);
    }
    total += batch;
  }
  return total;
}

/* For each pair of a cell's corners, how far into the first one's row their entry lies. */
void find_entries(int64_t cell_count, const int32_t *cells, const int64_t *row_starts,
                  const int32_t *columns, uint16_t *depths) {
  for (const int32_t *corner = cells; corner < cells + N * cell_count; corner += N)
    for (int a = 0; a < N; a++)
      for (int b = 0; b < N; b++, depths++)
        for (*depths = 0; columns[row_starts[corner[a]] + *depths] != corner[b];) ++*depths;
}

/* Adds ((f''(phi) + S) dphi, psi) to a matrix in compressed rows. */
void add_curvature(const quartic *energy, int64_t cell_count, const int32_t *restrict cells,
                   const double *restrict sizes, const double *restrict phi,
                   const int64_t *restrict row_starts, const uint16_t *restrict depths,
                   double *restrict entries) {
  const quartic f = *energy;
  for (int64_t cell = 0; cell < cell_count; cell++) {
    const int32_t *corner = cells + N * cell;
    double u[N], s = 0, q = 0;
    for (int a = 0; a < N; a++) {
      u[a] = phi[corner[a]] - f.centre;
      s += u[a];
      q += u[a] * u[a];
    }
    const double h2 = (s * s + q) / 2;
    for (int a = 0; a < N; a++) {
      const double h2_with_a = h2 + u[a] * (s + u[a]);
      const int64_t first = row_starts[corner[a]];
      for (int b = 0; b < N; b++) {
        const double square = 2 * SHARE4 * (h2_with_a + u[b] * (s + u[a] + u[b]));
        const double entry = (2 * f.c2 + f.splitting) * SHARE2 + 12 * f.c4 * square;
        entries[first + *depths++] += (a == b ? 2 : 1) * sizes[cell] * entry;
      }
    }
  }
}
