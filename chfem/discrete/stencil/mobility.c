/* The stencil of (m(phi) grad u, grad v). MOBILITY is the body of the function m. */
#include <math.h>

#include "bricks.h"

INLINE double mobility(const double phi) { MOBILITY }

INLINE void in_brick(const double points[][N + 1], const double conductances[], const tile *t,
                     int k, double parts[][CORNERS][TILE]) {
  UNROLLED (int simplex = 0; simplex < SIMPLICES; simplex++) {
    const int *path = PATHS[simplex];
    double mean = 0;
    UNROLLED (int q = 0; q < POINTS; q++) {
      double phi = 0;
      UNROLLED (int a = 0; a < N; a++) phi += points[q][a] * CORNER_VALUE(*t, path[a], k);
      const double m = mobility(phi);
      mean += points[q][N] * (m > 0 ? m : 0); /* also where it is NaN */
    }
    add_to_path(path, conductances, mean, k, parts);
  }
}

void add_diffusion(const bricks *all, const double points[][N + 1], const double conductances[],
                   field phi, const stencil *result) {
  double parts[CORNERS][CORNERS][TILE];
  for (tile t = {0}; next_tile(all, &t, phi, 0);) {
    clear_axis_edges(parts);
    VECTORISED (int k = 0; k < t.padded; k++) in_brick(points, conductances, &t, k, parts);
    add_to_stencil(all->grid, &t, parts, result, 0);
  }
}
