/* The loops of a V-cycle on two matrices that share one pattern, for paired_cycle.py. */
#include <stdint.h>

typedef double pair __attribute__((vector_size(16)));

/* Every vector has the rank's own rows first, and then its ghosts. */
typedef struct {
  int64_t rows;
  const int32_t *starts, *columns; /* of the entries off the diagonal */
  const int32_t (*parents)[2];
  const pair *values, *diagonal, *inverse_diagonal;
  pair *x, *b, *coarse_x, *coarse_b;
} level;

#define TERM(j) (l.values[k + j] * l.x[l.columns[k + j]])

/* Six neighbours at a time, because that is what a vertex has in 2D. */
static inline pair b_less_neighbours(const level l, int64_t row) {
  pair rest = l.b[row];
  int64_t k = l.starts[row];
  const int64_t stop = l.starts[row + 1];
  for (; k + 6 <= stop; k += 6)
    rest -= (TERM(0) + TERM(1) + TERM(2)) + (TERM(3) + TERM(4) + TERM(5));
  for (; k < stop; k++)
    rest -= TERM(0);
  return rest;
}

void sweep_forward(const level *given) {
  const level l = *given;
  for (int64_t row = 0; row < l.rows; row++)
    l.x[row] = b_less_neighbours(l, row) * l.inverse_diagonal[row];
}

void sweep_backward(const level *given) {
  const level l = *given;
  for (int64_t row = l.rows - 1; row >= 0; row--)
    l.x[row] = b_less_neighbours(l, row) * l.inverse_diagonal[row];
}

void restrict_residual(const level *given) {
  const level l = *given;
  for (int64_t row = 0; row < l.rows; row++) {
    const pair half = (b_less_neighbours(l, row) - l.diagonal[row] * l.x[row]) / 2;
    l.coarse_b[l.parents[row][0]] += half;
    l.coarse_b[l.parents[row][1]] += half;
  }
}

void add_correction(const level *given) {
  const level l = *given;
  for (int64_t row = 0; row < l.rows; row++)
    l.x[row] += (l.coarse_x[l.parents[row][0]] + l.coarse_x[l.parents[row][1]]) / 2;
}
