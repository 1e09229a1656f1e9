/* A V-cycle in single precision on sparse matrices. cycle.py lays the levels out. */
#include <stdint.h>
#ifdef __AVX512BF16__
#include <immintrin.h>
#endif

#define SLICE 16 /* rows that are stored side by side, and done in one vector */

/* Ghosts follow the own values in every array that a matrix reads. All are padded to slices. */
typedef struct {
  int64_t slices;
  const int64_t *starts;
  const int32_t *columns;
  const float *values;
  void (*fetch)(const float *own);
} matrix;

typedef struct level {
  int64_t size;
  const matrix *a, *down, *up; /* a holds minus the edges' weights, or the coarsest inverse */
  float *sums, *inverse, *b, *x, *y;
  const struct level *coarser;
  float factor;
} level;

#include "../single.h"

/* The sums of a (x[column] - here) over one slice. */
static inline void products(const matrix *a, int64_t slice, const float *x, const float *here,
                            float *restrict result) {
#ifdef __AVX512BF16__ /* Processors this new gather faster than compilers suppose. */
  __m512 sum = _mm512_setzero_ps();
  for (int64_t entry = a->starts[slice]; entry < a->starts[slice + 1]; entry += SLICE)
    sum += _mm512_loadu_ps(a->values + entry) *
           (_mm512_i32gather_ps(_mm512_loadu_si512(a->columns + entry), x, 4) - _mm512_loadu_ps(here));
  _mm512_storeu_ps(result, sum);
#else
  float sums[SLICE] = {0};
  for (int64_t entry = a->starts[slice]; entry < a->starts[slice + 1]; entry += SLICE)
    _Pragma("omp simd") for (int row = 0; row < SLICE; row++)
      sums[row] += a->values[entry + row] * (x[a->columns[entry + row]] - here[row]);
  for (int row = 0; row < SLICE; row++) result[row] = sums[row];
#endif
}

static void multiply(const matrix *a, float *x, float keep, float *out) {
  const float zeros[SLICE] = {0};
  if (a->fetch) a->fetch(x);
  for (int64_t slice = 0; slice < a->slices; slice++, out += SLICE) {
    float sums[SLICE];
    products(a, slice, x, zeros, sums);
    for (int row = 0; row < SLICE; row++) out[row] = keep ? out[row] + sums[row] : sums[row];
  }
}

static void sweep(const level *given, float *x, float gain, float *out) {
  const level l = *given;
  if (l.a->fetch) l.a->fetch(x);
  for (int64_t slice = 0, at = 0; slice < l.a->slices; slice++, at += SLICE) {
    float flows[SLICE];
    products(l.a, slice, x, x + at, flows);
    _Pragma("omp simd") for (int64_t k = at; k < at + SLICE; k++) {
      const float residual = l.b[k] - l.sums[k] * x[k] - l.factor * flows[k - at];
      out[k] = gain ? x[k] + gain * l.inverse[k] * residual : residual;
    }
  }
}

void restrict_values(const level *l, float *fine, float *coarse) {
  multiply(l->down, fine, 0, coarse);
}

static void add_correction(const level *l, float *coarse, float *fine) {
  multiply(l->up, coarse, 1, fine);
}

static void solve_coarsest(const level *l) { multiply(l->a, l->b, 0, l->x); }
