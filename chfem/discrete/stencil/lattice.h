/* Lines of points, and stencils on them. Needs DIMENSION and the type `real`.
 *
 * A brick's corner, and an edge from a point, has one bit for each axis. Bit 0 is along the line.
 */
#include <stdint.h>
#include <string.h>

#define CORNERS (1 << DIMENSION)
#define CORNER_LINES (CORNERS / 2)
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 34") for
#define VECTORISED _Pragma("omp simd") for
#if defined(__AVX512F__)
#define LANES ((int)(64 / sizeof(real)))
#else
#define LANES ((int)(32 / sizeof(real)))
#endif

enum { AHEAD, BEHIND };
enum { NO_EDGES, AXIS_EDGES, ALL_EDGES };

typedef struct {
  int64_t count, length;
  const int32_t (*neighbours)[2][CORNER_LINES];
} lattice;

typedef struct {
  real *own, *ghosts;
} field;

typedef struct {
  const real *weights; /* [edge][row][point], where edge 0 holds the row sums */
  const int32_t *rows; /* for each line. Lines that are alike share a row. */
  int64_t row_count;
  int32_t edges, is_uniform; /* uniform: along a line, only its two ends differ */
} stencil;

INLINE real *line_of(const lattice *grid, field x, int64_t line) {
  return line < grid->count ? x.own + line * grid->length
                            : x.ghosts + (line - grid->count) * grid->length;
}

INLINE const real *weights_of(const lattice *grid, const stencil *a, int edge, int64_t line) {
  return a->weights + (edge * a->row_count + a->rows[line]) * grid->length;
}

INLINE int has_edge(int edges, int edge) {
  return edges == ALL_EDGES || (edges == AXIS_EDGES && !(edge & (edge - 1)));
}
