/* (c grad u, grad v) for a P1 function c: as a stencil for given c, and as a vector for given u and v. */
#include "bricks.h"

void add_weighted(const bricks *all, const double conductances[], field c, const stencil *result) {
  double parts[CORNERS][CORNERS][TILE];
  for (tile t = {0}; next_tile(all, &t, c, 0);) {
    clear_axis_edges(parts);
    UNROLLED (int simplex = 0; simplex < SIMPLICES; simplex++) {
      const int *path = PATHS[simplex];
      VECTORISED (int k = 0; k < t.padded; k++) {
        double mean = 0;
        UNROLLED (int a = 0; a < N; a++) mean += CORNER_VALUE(t, path[a], k) * (1.0 / N);
        add_to_path(path, conductances, mean, k, parts);
      }
    }
    add_to_stencil(all->grid, &t, parts, result, 0);
  }
}

void add_gradient_product(const bricks *all, const double conductances[], field u, field v,
                          field result) {
  double parts[CORNERS][TILE];
  for (tile s = {0}, t = {0}; next_tile(all, &s, u, 0) && next_tile(all, &t, v, 0);) {
    memset(parts, 0, sizeof parts);
    UNROLLED (int simplex = 0; simplex < SIMPLICES; simplex++) {
      const int *path = PATHS[simplex];
      VECTORISED (int k = 0; k < t.padded; k++) {
        double product = 0;
        UNROLLED (int a = 0; a < DIMENSION; a++)
          product += conductances[(path[a + 1] - path[a]) >> 1] *
                     (CORNER_VALUE(s, path[a + 1], k) - CORNER_VALUE(s, path[a], k)) *
                     (CORNER_VALUE(t, path[a + 1], k) - CORNER_VALUE(t, path[a], k));
        UNROLLED (int a = 0; a < N; a++) parts[path[a]][k] += product * (1.0 / N);
      }
    }
    for (int corner = 0; corner < CORNERS; corner++)
      add_at_corner(all->grid, &t, corner, parts[corner], result);
  }
}

/* (c, dv/dx) along AXIS. Each simplex has one edge along it, and moves `factor` of its mean there. */
#ifdef AXIS
void add_advection(const bricks *all, double factor, field c, field result) {
  double parts[CORNERS][TILE];
  for (tile t = {0}; next_tile(all, &t, c, 0);) {
    VECTORISED (int k = 0; k < t.padded; k++) {
      UNROLLED (int corner = 0; corner < CORNERS; corner++) parts[corner][k] = 0;
      UNROLLED (int simplex = 0; simplex < SIMPLICES; simplex++) {
        const int *path = PATHS[simplex];
        double flow = 0;
        UNROLLED (int a = 0; a < N; a++) flow += CORNER_VALUE(t, path[a], k);
        UNROLLED (int a = 0; a < DIMENSION; a++) if (path[a + 1] - path[a] == 1 << AXIS) {
          parts[path[a + 1]][k] += factor / N * flow;
          parts[path[a]][k] -= factor / N * flow;
        }
      }
    }
    for (int corner = 0; corner < CORNERS; corner++)
      add_at_corner(all->grid, &t, corner, parts[corner], result);
  }
}
#endif
