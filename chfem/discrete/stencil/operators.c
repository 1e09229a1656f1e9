/* Sums of stencils times fields, in double precision. */
typedef double real;
#include "lattice.h"

typedef struct {
  const double *sums, *earlier_terms;
  double factor, *out;
} update;

INLINE void finish(const update *u, int64_t k, double x, double flow) {
  u->out[k] = u->earlier_terms[k] + u->factor * (u->sums[k] * x + flow);
}
#include "update.h"

typedef struct {
  const stencil *a;
  double factor;
  int32_t source, target; /* the terms of one target follow each other */
} term;

/* Fields lie one after the other in x, in its ghosts and in y. `work` has room for three lines.
 * All terms are done line by line, so that each field comes from memory only once. */
void apply(const lattice *grid, const term *terms, int term_count, double *x, double *ghosts,
           int64_t ghost_count, double *y, int adds, double *work) {
  const int64_t length = grid->length, size = grid->count * length;
  double *zeros = work, *spare[2] = {work + length, work + 2 * length};
  for (int64_t line = 0; line < grid->count; line++) {
    const double *sum = NULL;
    for (int t = 0; t < term_count; t++) {
      const term *now = terms + t;
      const int is_last = t + 1 == term_count || terms[t + 1].target != now->target;
      double *result = y + now->target * size + line * length;
      if (!sum) sum = adds ? memcpy(spare[(t + 1) % 2], result, length * sizeof *y) : zeros;
      const field source = {x + now->source * size, ghosts + now->source * ghost_count * length};
      update u = {weights_of(grid, now->a, 0, line), sum, now->factor,
                  is_last ? result : spare[t % 2]};
      update_line(grid, now->a, source, line, u);
      sum = is_last ? NULL : u.out;
    }
  }
}
