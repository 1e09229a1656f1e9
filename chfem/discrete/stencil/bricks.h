/* Going through the bricks in tiles, for terms that need each simplex's corner values. */
typedef double real;
#include "lattice.h"

#define N (DIMENSION + 1) /* a simplex's corners */
#define TILE 64

/* The paths of simplex.py. */
#if DIMENSION == 2
#define SIMPLICES 2
static const int PATHS[SIMPLICES][N] = {{0, 1, 3}, {0, 2, 3}};
#else
#define SIMPLICES 6
static const int PATHS[SIMPLICES][N] = {{0, 1, 3, 7}, {0, 1, 5, 7}, {0, 2, 3, 7},
                                        {0, 2, 6, 7}, {0, 4, 5, 7}, {0, 4, 6, 7}};
#endif

typedef struct {
  const lattice *grid;
  const uint8_t *has_bricks; /* for each line */
  int64_t per_line;
} bricks;

typedef struct {
  int64_t line, first, count, padded; /* to whole vectors */
  double values[CORNER_LINES][TILE + LANES];
} tile;

#define CORNER_VALUE(t, corner, k) ((t).values[(corner) >> 1][(k) + ((corner) & 1)])

/* Moves on to the next tile, which starts zeroed, and loads phi - centre. False at the end. */
INLINE int next_tile(const bricks *all, tile *t, field phi, double centre) {
  const lattice *grid = all->grid;
  t->first += t->count;
  while (t->line < grid->count && (t->first == all->per_line || !all->has_bricks[t->line]))
    t->line++, t->first = 0;
  if (t->line == grid->count) return 0;
  t->count = all->per_line - t->first < TILE ? all->per_line - t->first : TILE;
  t->padded = (t->count + LANES - 1) / LANES * LANES;
  for (int c = 0; c < CORNER_LINES; c++) {
    const double *line = line_of(grid, phi, grid->neighbours[t->line][AHEAD][c]);
    VECTORISED (int64_t k = 0; k < t->count; k++)
      t->values[c][k] = line[t->first + k] - centre;
    t->values[c][t->count] = line[t->first + t->count < grid->length ? t->first + t->count : 0] - centre;
  }
  return 1;
}

/* Adds what each of the tile's bricks gives to one of its corners. */
INLINE void add_at_corner(const lattice *grid, const tile *t, int corner, const double *parts,
                          field total) {
  double *line = line_of(grid, total, grid->neighbours[t->line][AHEAD][corner >> 1]);
  const int64_t first = t->first + (corner & 1), wraps = first + t->count > grid->length;
  VECTORISED (int64_t k = 0; k < t->count - wraps; k++)
    line[first + k] += parts[k];
  if (wraps) line[0] += parts[t->count - 1];
}

/* Likewise for a stencil with a row for each line, from `parts[corner][edge]`. */
static void add_to_stencil(const lattice *grid, const tile *t, double parts[][CORNERS][TILE],
                           const stencil *a, int with_sums) {
  for (int edge = !with_sums; edge < CORNERS; edge++) {
    if (!has_edge(a->edges, edge)) continue;
    double *own = (double *)a->weights + edge * a->row_count * grid->length;
    for (int corner = 0; corner < CORNERS; corner++)
      if (!(corner & edge))
        add_at_corner(grid, t, corner, parts[corner][edge], (field){own, own + grid->count * grid->length});
  }
}

INLINE void clear_axis_edges(double parts[][CORNERS][TILE]) {
  for (int corner = 0; corner < CORNERS; corner++)
    for (int edge = 1; edge < CORNERS; edge *= 2) memset(parts[corner][edge], 0, sizeof **parts);
}

/* One simplex's stiffness times a weight. */
INLINE void add_to_path(const int path[N], const double conductances[], double weight, int k,
                        double parts[][CORNERS][TILE]) {
  UNROLLED (int a = 0; a < DIMENSION; a++) {
    const int edge = path[a + 1] - path[a];
    parts[path[a]][edge][k] += conductances[edge >> 1] * weight;
  }
}
