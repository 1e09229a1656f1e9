/* A V-cycle in single precision on sums + factor * edges. cycle.py lays the levels out. */
typedef float real;
#include "lattice.h"

/* out = keep x + gain gains (b - A x): a step of Jacobi's method, or the residual. */
typedef struct {
  const float *sums, *b, *gains;
  float factor, keep, gain, *out;
} update;

INLINE void finish(const update *u, int64_t k, float x, float flow) {
  const float residual = u->b[k] - u->sums[k] * x - u->factor * flow;
  u->out[k] = u->keep * x + u->gain * u->gains[k] * residual;
}
#include "update.h"

/* Fills a halo's ghosts from the array at this address. NULL where there is only one rank. */
typedef void (*exchange)(const float *own);

/* Linear interpolation or its transpose: across the lines, and along them. */
typedef struct {
  int64_t line_taps, point_taps, ghost_count;
  const int32_t *lines, *points; /* [line][tap] and [tap][point] */
  const float *line_weights, *point_weights;
  float *ghosts, *work;
  exchange fetch;
} transfer;

typedef struct level {
  int64_t size;
  const lattice *grid;
  const stencil *a;
  float *sums, *inverse, *ones, *b, *x, *y, *ghosts;
  exchange fetch;
  const transfer *down, *up;
  const struct level *coarser;
  float factor;
} level;

#include "../single.h"

INLINE void along_line(const transfer *t, const float *from, int64_t length, float *to, int taps) {
  VECTORISED (int64_t k = 0; k < length; k++) {
    float sum = 0;
    UNROLLED (int tap = 0; tap < taps; tap++)
      sum += t->point_weights[tap * length + k] * from[t->points[tap * length + k]];
    to[k] = sum;
  }
}

/* Adds to `to` the lines that make up `line`. They lie in x, and have this length. */
INLINE void across_lines(const transfer *t, const lattice *of_x, field x, int64_t line, float *to) {
  for (int64_t tap = line * t->line_taps; tap < (line + 1) * t->line_taps; tap++) {
    const float weight = t->line_weights[tap], *from = line_of(of_x, x, t->lines[tap]);
    if (weight != 0) VECTORISED (int64_t k = 0; k < of_x->length; k++) to[k] += weight * from[k];
  }
}

void restrict_values(const level *l, float *fine, float *coarse) {
  const transfer *t = l->down;
  const lattice *grid = l->coarser->grid;
  if (t->fetch) t->fetch(fine);
  for (int64_t line = 0; line < grid->count; line++) {
    memset(t->work, 0, l->grid->length * sizeof(float));
    across_lines(t, l->grid, (field){fine, t->ghosts}, line, t->work);
    float *to = coarse + line * grid->length;
    if (t->point_taps == 3) along_line(t, t->work, grid->length, to, 3);
    else along_line(t, t->work, grid->length, to, t->point_taps);
  }
}

static void add_correction(const level *l, float *coarse, float *fine) {
  const transfer *t = l->up;
  const lattice *grid = l->coarser->grid, wide = {grid->count + t->ghost_count, l->grid->length};
  if (t->fetch) t->fetch(coarse);
  for (int64_t line = 0; line < wide.count; line++)
    along_line(t, line_of(grid, (field){coarse, t->ghosts}, line), wide.length,
               t->work + line * wide.length, 2);
  for (int64_t line = 0; line < l->grid->count; line++)
    across_lines(t, &wide, (field){t->work}, line, fine + line * wide.length);
}

static void sweep(const level *l, float *x, float gain, float *out) {
  if (l->fetch) l->fetch(x);
  for (int64_t line = 0; line < l->grid->count; line++) {
    const int64_t at = line * l->grid->length;
    update u = {l->sums + at, l->b + at, gain ? l->inverse + at : l->ones,
                l->factor,    gain != 0, gain ? gain : 1,   out + at};
    update_line(l->grid, l->a, (field){x, l->ghosts}, line, u);
  }
}

/* It is a single point. */
static void solve_coarsest(const level *l) {
  if (l->size) l->x[0] = l->inverse[0] * l->b[0];
}

/* From the finest level's sums: the coarser ones', and all the inverses of sum |A[p, q]|. */
void set_up(const level *l) {
  const lattice *grid = l->grid;
  const int64_t length = grid->length;
  for (int64_t line = 0; line < grid->count; line++) {
    float *signed_sum = l->x + line * length, *size = l->y + line * length;
    const float *sums = l->sums + line * length, factor = l->factor;
    float *inverse = l->inverse + line * length;
    memset(signed_sum, 0, length * sizeof(float));
    memset(size, 0, length * sizeof(float));
    for (int edge = 1; edge < CORNERS; edge++) {
      if (!has_edge(l->a->edges, edge)) continue;
      const float *forward = weights_of(grid, l->a, edge, line);
      const float *backward = weights_of(grid, l->a, edge, grid->neighbours[line][BEHIND][edge >> 1]);
      const int shift = edge & 1;
      signed_sum[0] += forward[0] + backward[shift * (length - 1)];
      size[0] += fabsf(forward[0]) + fabsf(backward[shift * (length - 1)]);
      VECTORISED (int64_t k = 1; k < length; k++) {
        signed_sum[k] += forward[k] + backward[k - shift];
        size[k] += fabsf(forward[k]) + fabsf(backward[k - shift]);
      }
    }
    VECTORISED (int64_t k = 0; k < length; k++)
      inverse[k] = 1 / (fabsf(sums[k] + factor * signed_sum[k]) + factor * size[k]);
  }
  if (!l->coarser) return;
  restrict_values(l, l->sums, l->coarser->sums);
  set_up(l->coarser);
}
