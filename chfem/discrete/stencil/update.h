/* A stencil's product on one line. The including file says what becomes of it:
 *
 *     void finish(const update *u, int64_t k, real x, real flow)
 *
 * gets a point's value and the sum over its edges. It may be called twice for one point, and so
 * must not write where it reads.
 */

typedef struct {
  const real *x[2][CORNER_LINES], *weights[2][CORNERS];
  real uniform[2][CORNERS];
} surroundings;

INLINE void update_point(const surroundings *s, const update *u, int edges, int is_uniform,
                         int64_t before, int64_t k, int64_t after) {
  const real here = s->x[AHEAD][0][k];
  real forward = 0, backward = 0;
  UNROLLED (int edge = 1; edge < CORNERS; edge++) {
    if (!has_edge(edges, edge)) continue;
    const int64_t next = edge & 1 ? after : k, last = edge & 1 ? before : k;
    forward += (is_uniform ? s->uniform[AHEAD][edge] : s->weights[AHEAD][edge][k]) *
               (here - s->x[AHEAD][edge >> 1][next]);
    backward += (is_uniform ? s->uniform[BEHIND][edge] : s->weights[BEHIND][edge][last]) *
                (here - s->x[BEHIND][edge >> 1][last]);
  }
  finish(u, k, here, forward + backward);
}

/* The last vector overlaps the one before it, which is quicker than a remainder. */
INLINE void update_inside(const surroundings *s, const update *u, int edges, int is_uniform,
                          int64_t length, int lanes) {
  for (int64_t start = 1; start < length - 1; start += lanes) {
    const int64_t first = start + lanes < length ? start : length - 1 - lanes;
    VECTORISED (int lane = 0; lane < lanes; lane++)
      update_point(s, u, edges, is_uniform, first + lane - 1, first + lane, first + lane + 1);
  }
}

INLINE void update_line_with(const lattice *grid, const stencil *a, field x, int64_t line,
                             const update *u, int edges, int is_uniform) {
  const int64_t length = grid->length;
  const int32_t (*lines)[CORNER_LINES] = grid->neighbours[line];
  surroundings s;
  UNROLLED (int side = 0; side < 2; side++) {
    s.x[side][0] = x.own + line * length;
    UNROLLED (int edge = 1; edge < CORNERS; edge++) {
      if (!has_edge(edges, edge)) continue;
      if (edge > 1) s.x[side][edge >> 1] = line_of(grid, x, lines[side][edge >> 1]);
      s.weights[side][edge] = weights_of(grid, a, edge, side == AHEAD ? line : lines[side][edge >> 1]);
      if (is_uniform) s.uniform[side][edge] = s.weights[side][edge][length > 1];
    }
  }
  const int is_long = length - 2 >= LANES / 2;
  if (length - 2 >= LANES) update_inside(&s, u, edges, is_uniform, length, LANES);
  else if (is_long) update_inside(&s, u, edges, is_uniform, length, LANES / 2);
  for (int64_t k = 0; k < length; k += is_long ? length - 1 : 1)
    update_point(&s, u, edges, 0, (k ? k : length) - 1, k, k + 1 < length ? k + 1 : 0);
}

/* Each case is compiled by itself, with no test left in its loop. */
INLINE void update_line(const lattice *grid, const stencil *a, field x, int64_t line, update u) {
  if (a->edges == NO_EDGES) update_line_with(grid, a, x, line, &u, NO_EDGES, 0);
  else if (a->edges == AXIS_EDGES && a->is_uniform) update_line_with(grid, a, x, line, &u, AXIS_EDGES, 1);
  else if (a->edges == AXIS_EDGES) update_line_with(grid, a, x, line, &u, AXIS_EDGES, 0);
  else if (a->is_uniform) update_line_with(grid, a, x, line, &u, ALL_EDGES, 1);
  else update_line_with(grid, a, x, line, &u, ALL_EDGES, 0);
}
