/* The terms of forms/flow.py, summed cell by cell with no matrix. Compile with -DD=2 or 3, with
 * its STABILITY, and with -DREVOLVED=1 for a cylindrical symmetry.
 * Arrays have a row for each vertex. */
#include <math.h>
#include <stdint.h>

#define N (D + 1)
#define EACH(i, count) _Pragma("GCC unroll 4") for (int i = 0; i < (count); i++)
#define INLINE static inline __attribute__((always_inline))

typedef struct { double viscosity, delta, inertia, flux[D]; } coefficients;
typedef struct { double density, viscosity, phi, mu, mass_mobility, velocity[D]; } fluid;
typedef struct { double mass, resistance, inflow; } sums;
typedef struct {
  int64_t count;
  const int32_t *corners;
  const double *points;
  coefficients *of;
  double *force;
} mesh;

/* share is each basis function's part of the volume, and so the weight of its corner in a mean. */
typedef struct {
  int32_t at[N];
  double gradient[N][D], share[N], size, volume, radius;
} cell;

INLINE cell shape(const mesh *m, int64_t number) {
  cell c;
  double e[D][D];
  EACH(a, N) c.at[a] = m->corners[N * number + a];
  EACH(a, D) EACH(i, D) e[a][i] = m->points[3 * c.at[a + 1] + i] - m->points[3 * c.at[0] + i];
#if D == 2
  const double across[D][D] = {{e[1][1], -e[1][0]}, {-e[0][1], e[0][0]}};
#else
  double across[D][D];
  EACH(a, D) EACH(i, D) {
    const double *b = e[(a + 1) % 3], *d = e[(a + 2) % 3];
    across[a][i] = b[(i + 1) % 3] * d[(i + 2) % 3] - b[(i + 2) % 3] * d[(i + 1) % 3];
  }
#endif
  double determinant = 0;
  EACH(i, D) determinant += e[0][i] * across[0][i];
  const double inverse = 1 / determinant;
  EACH(i, D) {
    c.gradient[0][i] = 0;
    EACH(a, D) c.gradient[0][i] -= c.gradient[a + 1][i] = across[a][i] * inverse;
  }
  c.volume = c.size = fabs(determinant) * (D == 2 ? 1.0 / 2 : 1.0 / 6);
  c.radius = 0;
  EACH(a, N) c.share[a] = 1.0 / N;
#if REVOLVED
  EACH(a, N) c.radius += m->points[3 * c.at[a]] / N;
  EACH(a, N) c.share[a] = (N + m->points[3 * c.at[a]] / c.radius) / (N * (N + 1));
  c.volume *= 2 * M_PI * c.radius;
#endif
  return c;
}

INLINE double dot(const double *x, const double *y) {
  double sum = 0;
  EACH(i, D) sum += x[i] * y[i];
  return sum;
}

/* One column of an array, in one cell. */
typedef struct { double at[N], mean, gradient[D]; } linear;

INLINE linear column(const cell *c, const double *values, int width) {
  linear f = {0};
  EACH(a, N) {
    f.at[a] = values[(int64_t)width * c->at[a]];
    f.mean += c->share[a] * f.at[a];
    EACH(i, D) f.gradient[i] += f.at[a] * c->gradient[a][i];
  }
  return f;
}

/* The cell's mean of psi_a grad f, in the skew form. Advection and its force both come from it. */
INLINE double slope(const cell *c, const linear *f, int a, int i) {
  return (c->share[a] * f->gradient[i] + c->gradient[a][i] * (f->at[a] - f->mean)) / 2;
}

#define COLUMN(c, rows, member) column(c, &(rows)->member, sizeof(*(rows)) / sizeof(double))

/* paces are 1/tau, and the two of forms.flow.delta. */
void prepare(const mesh *m, const fluid *given, const double *gravity, const double *paces,
             sums *out) {
  for (int64_t number = 0; number < m->count; number++) {
    const cell c = shape(m, number);
    const linear rho = COLUMN(&c, given, density), phi = COLUMN(&c, given, phi),
                 mu = COLUMN(&c, given, mu);
    const double mass_mobility = COLUMN(&c, given, mass_mobility).mean;
    coefficients k = {COLUMN(&c, given, viscosity).mean, 0, rho.mean * paces[0], {0}};
    double fineness = 0, force[D] = {0}, u[D];
    EACH(i, D) u[i] = COLUMN(&c, given, velocity[i]).mean;
    EACH(a, N) fineness += dot(c.gradient[a], c.gradient[a]);
    const double pace = fmax(paces[1] + sqrt(dot(u, u) * fineness), paces[2]);
    k.delta = 1 / (rho.mean * pace + STABILITY * k.viscosity * fineness);
    EACH(i, D) {
      k.flux[i] = rho.mean * u[i] - mass_mobility * mu.gradient[i];
      const linear place = column(&c, m->points + i, 3);
      EACH(a, N) EACH(j, D) force[j] += rho.at[a] * gravity[i] * slope(&c, &place, a, j);
      EACH(a, N) force[i] += mu.at[a] * slope(&c, &phi, a, i);
    }
    m->of[number] = k;
    EACH(i, D) m->force[D * number + i] = force[i];
    EACH(a, N) {
      sums *s = out + c.at[a];
      s->mass += c.volume * c.share[a] * rho.mean;
      s->resistance += c.volume * c.share[a] / k.delta;
      s->inflow += c.volume * dot(k.flux, c.gradient[a]);
    }
  }
}

/* (grad p - f, v). The state's last column is p. Without force, f is 0. */
void push(const mesh *m, const double *state, int with_force, double *out) {
  for (int64_t number = 0; number < m->count; number++) {
    const cell c = shape(m, number);
    linear p = column(&c, state + D, N);
    if (with_force) EACH(i, D) p.gradient[i] -= m->force[D * number + i];
    EACH(a, N) EACH(i, D) out[(int64_t)D * c.at[a] + i] += c.volume * c.share[a] * p.gradient[i];
  }
}

typedef struct { linear u[D]; double push[D], carrier[D]; } motion;

/* drift is the vertices' push over their resistance. */
INLINE motion move(const mesh *m, const cell *c, int64_t number, const double *state,
                   const double *drift, int with_force) {
  const linear p = column(c, state + D, N);
  motion w;
  EACH(i, D) {
    w.u[i] = column(c, state + i, N);
    w.push[i] = p.gradient[i] - (with_force ? m->force[D * number + i] : 0);
    w.carrier[i] = w.u[i].mean - m->of[number].delta * w.push[i] + column(c, drift + i, D).mean;
  }
  return w;
}

/* The balances of momentum and of volume, but for the old velocity and the walls. */
void balance(const mesh *m, const double *state, const double *drift, int with_force, double *out) {
  for (int64_t number = 0; number < m->count; number++) {
    const cell c = shape(m, number);
    const coefficients k = m->of[number];
    const motion w = move(m, &c, number, state, drift, with_force);
    double stress[D][D], along[D], hoop = 0;
    EACH(i, D) {
      EACH(j, D) stress[i][j] = k.viscosity * (w.u[i].gradient[j] + w.u[j].gradient[i]);
      along[i] = w.push[i] + dot(k.flux, w.u[i].gradient) / 2;
    }
    if (REVOLVED) EACH(a, N) hoop += 2 * k.viscosity * w.u[0].at[a] / (N * N * c.radius * c.radius);
    EACH(a, N) {
      double *row = out + (int64_t)N * c.at[a];
      const double outflow = dot(k.flux, c.gradient[a]) / 2;
      EACH(i, D) row[i] += c.volume * (
          c.share[a] * (k.inertia * w.u[i].at[a] + along[i]) + dot(stress[i], c.gradient[a]) +
          outflow * (w.u[i].at[a] - w.u[i].mean) + (i == 0 ? hoop : 0));
      row[D] += c.volume * dot(w.carrier, c.gradient[a]);
    }
  }
}

/* (carrier . grad phi, psi), and (|carrier - mean u|^2, psi) */
void carry(const mesh *m, const double *state, const double *drift, const double *phi, double *out) {
  for (int64_t number = 0; number < m->count; number++) {
    const cell c = shape(m, number);
    const motion w = move(m, &c, number, state, drift, 1);
    const linear f = column(&c, phi, 1);
    EACH(a, N) EACH(i, D) {
      const double added = w.carrier[i] - w.u[i].mean;
      out[2 * c.at[a]] += c.volume * w.carrier[i] * slope(&c, &f, a, i);
      out[2 * c.at[a] + 1] += c.volume * c.share[a] * added * added;
    }
  }
}

/* The integral of psi n over the mesh's own boundary, and last the size of the terms that cancel. */
void outward(const mesh *m, double *out) {
  for (int64_t number = 0; number < m->count; number++) {
    const cell c = shape(m, number);
    EACH(a, N) {
      double *row = out + (int64_t)N * c.at[a];
      EACH(i, D) row[i] += c.size * c.gradient[a][i];
      row[D] += c.size * sqrt(dot(c.gradient[a], c.gradient[a]));
    }
  }
}
