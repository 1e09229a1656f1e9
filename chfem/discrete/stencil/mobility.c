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
    UNROLLED (int a = 0; a < DIMENSION; a++) {
      const int edge = path[a + 1] - path[a];
      parts[path[a]][edge][k] += conductances[edge >> 1] * mean;
    }
  }
}

void add_diffusion(const bricks *all, const double points[][N + 1], const double conductances[],
                   field phi, const stencil *result) {
  double parts[CORNERS][CORNERS][TILE];
  for (tile t = {0}; next_tile(all, &t, phi, 0);) {
    for (int corner = 0; corner < CORNERS; corner++)
      for (int edge = 1; edge < CORNERS; edge *= 2) memset(parts[corner][edge], 0, sizeof **parts);
    VECTORISED (int k = 0; k < t.padded; k++) in_brick(points, conductances, &t, k, parts);
    add_to_stencil(all->grid, &t, parts, result, 0);
  }
}
