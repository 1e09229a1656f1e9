/* Formulas at every point. points.py writes BODY, which reads IN and NUMBER and sets OUT. */
#include <math.h>
#include <stdint.h>

#define IN(row) in[row][point]
#define OUT(row) out[row][point]
#define NUMBER(index) number[index]

void at_points(int64_t count, const double *const *inputs, double *const *outputs,
               const double *numbers) {
  const double *in[INPUTS];
  double *out[OUTPUTS], number[NUMBERS + 1];
  for (int row = 0; row < INPUTS; row++) in[row] = inputs[row];
  for (int row = 0; row < OUTPUTS; row++) out[row] = outputs[row];
  for (int index = 0; index < NUMBERS; index++) number[index] = numbers[index];
  _Pragma("omp simd") for (int64_t point = 0; point < count; point++) { BODY }
}
