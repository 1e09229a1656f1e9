/* Linear combinations of a few arrays in one pass over memory, for sums.py. */
#include <stdint.h>

#define TILE 512

typedef struct {
  double factor;
  const double *values;
} term;

static inline void combine_tile(const term *terms, int count, int64_t first, int64_t size,
                                double constant, double *result) {
  const term a = terms[0], b = count > 1 ? terms[1] : (term){0, a.values};
  _Pragma("omp simd") for (int64_t k = 0; k < size; k++)
    result[k] = a.factor * a.values[first + k] + b.factor * b.values[first + k] + constant;
  for (int t = 2; t < count; t++) {
    const term c = terms[t];
    _Pragma("omp simd") for (int64_t k = 0; k < size; k++)
      result[k] += c.factor * c.values[first + k];
  }
}

void combine(const term *terms, int count, int64_t size, double *result) {
  for (int64_t first = 0; first < size; first += TILE)
    combine_tile(terms, count, first, size - first < TILE ? size - first : TILE, 0, result + first);
}

/* The sum of weights (combination + constant)^2. */
double squares(const term *terms, int count, int64_t size, double constant, const double *weights) {
  double total = 0, tile[TILE];
  for (int64_t first = 0; first < size; first += TILE) {
    const int64_t length = size - first < TILE ? size - first : TILE;
    combine_tile(terms, count, first, length, constant, tile);
    _Pragma("omp simd reduction(+:total)") for (int64_t k = 0; k < length; k++)
      total += weights[first + k] * tile[k] * tile[k];
  }
  return total;
}

/* result = weights x + factor y */
void weigh(int64_t size, const double *weights, const double *x, double factor, const double *y,
           double *result) {
  _Pragma("omp simd") for (int64_t k = 0; k < size; k++)
    result[k] = weights[k] * x[k] + factor * y[k];
}
