/* A V-cycle in single precision, for single.py. The including file defines `level`, with the
 * members used here, and the four functions below. */
#include <math.h>
#include <stdint.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

/* out = x + gain inverse (b - A x), a step of Jacobi's method. A gain of 0 gives the residual. */
static void sweep(const level *l, float *x, float gain, float *out);
void restrict_values(const level *l, float *fine, float *coarse);
static void add_correction(const level *l, float *coarse, float *fine);
static void solve_coarsest(const level *l);

/* An even number of steps on the way down, and the same on the way up. The result is in x. */
static void cycle(const level *l, const float *gains, int steps) {
  if (!l->coarser) return solve_coarsest(l);
  float *const both[2] = {l->x, l->y}, *start = l->y;
  const float gain = gains[0], *inverse = l->inverse, *b = l->b;
  _Pragma("omp simd") for (int64_t k = 0; k < l->size; k++) start[k] = gain * inverse[k] * b[k];
  for (int step = 1; step < steps; step++)
    sweep(l, both[step % 2], gains[step], both[1 - step % 2]);
  sweep(l, l->x, 0, l->y);
  restrict_values(l, l->y, l->coarser->b);
  cycle(l->coarser, gains, steps);
  add_correction(l, l->coarser->x, l->x);
  for (int step = 0; step < steps; step++)
    sweep(l, both[step % 2], gains[step], both[1 - step % 2]);
}

double largest(const level *l, const double *b) {
  double found = 0;
  _Pragma("omp simd reduction(max:found)")
  for (int64_t k = 0; k < l->size; k++) found = fabs(b[k]) > found ? fabs(b[k]) : found;
  return found;
}

void solve(const level *l, const float *gains, int steps, const double *b, double into_range,
           double *x, double back) {
#ifdef __SSE__ /* Tails that fade into denormal numbers would be a hundred times slower. */
  const unsigned mode = _mm_getcsr();
  _mm_setcsr(mode | 0x8040);
#endif
  float *single_b = l->b, *single_x = l->x;
  _Pragma("omp simd") for (int64_t k = 0; k < l->size; k++) single_b[k] = into_range * b[k];
  cycle(l, gains, steps);
  _Pragma("omp simd") for (int64_t k = 0; k < l->size; k++) x[k] = back * single_x[k];
#ifdef __SSE__
  _mm_setcsr(mode);
#endif
}
