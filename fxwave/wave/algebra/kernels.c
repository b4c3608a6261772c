/* WIDTH (1, 2 or a multiple of 4), BATCH and the type Real come from the compiler's command line. */
#include "kernels.h"

#ifdef __AVX512F__
#define REGISTER_BYTES 64
#else
#define REGISTER_BYTES 32
#endif

/* A row of a block is cut into the widest vectors that divide it. */
#define FITS(lanes, type) (WIDTH % lanes == 0 && lanes * sizeof(type) <= REGISTER_BYTES)
#define LANES(type) (FITS(16, type) ? 16 : FITS(8, type) ? 8 : FITS(4, type) ? 4 : WIDTH)
#define VECTOR(type, lanes) __attribute__((vector_size(lanes * sizeof(type)), aligned(sizeof(type)), may_alias))

typedef double Doubles VECTOR(double, LANES(double));
typedef Real Reals VECTOR(Real, LANES(Real));
typedef double Batch VECTOR(double, BATCH); /* one value at consecutive time steps */

#define PARTS(Vector) ((long)(WIDTH * sizeof(((Vector *)0)[0][0]) / sizeof(Vector)))
#define EACH(k, Vector) _Pragma("GCC unroll 8") for (long k = 0; k < PARTS(Vector); k++)
#define ROW(Vector, block, row) ((Vector *)(block) + (row) * PARTS(Vector))

/* sum = one row of the matrix times x. Two running sums hide the latency of the additions. */
#define ROW_PRODUCT(Vector, sum, p, row, values, x)                                      \
    Vector sum[PARTS(Vector)];                                                           \
    {                                                                                    \
        Vector other[PARTS(Vector)];                                                     \
        EACH(k, Vector) sum[k] = other[k] = (Vector){0};                                 \
        long j = p.starts[row], end = p.starts[row + 1];                                 \
        for (; j + 1 < end; j += 2) EACH(k, Vector) {                                    \
            sum[k] += values[j] * ROW(Vector, x, p.columns[j])[k];                       \
            other[k] += values[j + 1] * ROW(Vector, x, p.columns[j + 1])[k];             \
        }                                                                                \
        if (j < end) EACH(k, Vector) sum[k] += values[j] * ROW(Vector, x, p.columns[j])[k]; \
        EACH(k, Vector) sum[k] += other[k];                                              \
    }

void product(const Pattern *pattern, const double *values, const double *x, double *y)
{
    const Pattern p = *pattern;
    for (long row = 0; row < p.rows; row++) {
        ROW_PRODUCT(Doubles, sum, p, row, values, x)
        EACH(k, Doubles) ROW(Doubles, y, row)[k] = sum[k];
    }
}

/* Advances the recurrence for y, and leaves the residual of the guess in rhs. See stepper.py. */
void begin_step(const Pattern *pattern, const double *now, const double *before, double kappa, double q,
                const double *step, const double *load, const double *u, const double *guess, double *y,
                double *carry, double *rhs)
{
    const Pattern p = *pattern;
    for (long row = 0; row < p.rows; row++) {
        Doubles *y_row = ROW(Doubles, y, row), *carry_row = ROW(Doubles, carry, row);
        ROW_PRODUCT(Doubles, driven, p, row, now, u)
        ROW_PRODUCT(Doubles, guessed, p, row, step, guess)
        EACH(k, Doubles) {
            Doubles next = driven[k] - 2 * kappa * y_row[k] + carry_row[k];
            carry_row[k] = -kappa * kappa * y_row[k];
            y_row[k] = next;
            ROW(Doubles, rhs, row)[k] = next + q * ROW(Doubles, load, row)[k] - guessed[k];
        }
        if (before) {
            ROW_PRODUCT(Doubles, delayed, p, row, before, u)
            EACH(k, Doubles) carry_row[k] += delayed[k];
        }
    }
}

void end_step(int rows, const double *restrict correction, double *restrict u, double *restrict guess)
{
    for (long i = 0; i < (long)rows * WIDTH; i++) {
        double next = guess[i] + correction[i];
        guess[i] = 2 * next - u[i];
        u[i] = next;
    }
}

void round_values(long size, double scale, const double *restrict values, Real *restrict rounded)
{
    for (long i = 0; i < size; i++) rounded[i] = scale * values[i];
}

void chebyshev_start(const Pattern *pattern, const Real *restrict jacobi, double scale, double gain,
                     const double *restrict residual, Real *restrict rhs, Real *restrict x,
                     Real *restrict previous)
{
    /* Ahead of a wave front the values fall off to subnormal numbers, on which many processors crawl. */
    const double floor = 1e-22;
    const Pattern p = *pattern;
    for (long i = 0; i < (long)p.owned * WIDTH; i++) rhs[i] = scale * residual[i] + floor;
    for (long row = 0; row < p.rows; row++) EACH(k, Reals) {
        ROW(Reals, x, row)[k] = (Real)gain * jacobi[row] * ROW(Reals, rhs, row)[k];
        ROW(Reals, previous, row)[k] = (Reals){0};
    }
}

/* Overwrites the previous iterate with the next. A ghost row gets only its share of the product. */
void chebyshev_step(const Pattern *pattern, const Real *values, const Real *jacobi, double gain,
                    double momentum, const Real *rhs, const Real *x, Real *previous)
{
    const Pattern p = *pattern;
    for (long row = 0; row < p.rows; row++) {
        ROW_PRODUCT(Reals, sum, p, row, values, x)
        const Reals *now = ROW(Reals, x, row);
        Reals *next = ROW(Reals, previous, row);
        EACH(k, Reals) {
            Reals update = (Real)gain * jacobi[row] * (ROW(Reals, rhs, row)[k] - sum[k]);
            if (row < p.owned) update += now[k] + (Real)momentum * (now[k] - next[k]);
            next[k] = update;
        }
    }
}

void chebyshev_end(const Pattern *p, double scale, const Real *restrict x, double *restrict solution)
{
    for (long i = 0, size = (long)p->owned * WIDTH; i < size; i++) solution[i] = scale * x[i];
}

/* As chebyshev_step, for a batch of columns that each have a matrix of their own. */
void layered_step(const Pattern *pattern, const double *values, const double *jacobi, double gain,
                  double momentum, const double *rhs, const double *x, double *previous)
{
    const Pattern p = *pattern;
    const Batch *now = (Batch *)x;
    Batch *next = (Batch *)previous;
    for (long row = 0; row < p.rows; row++) {
        Batch residual = ((Batch *)rhs)[row];
        for (long j = p.starts[row]; j < p.starts[row + 1]; j++) residual -= ((Batch *)values)[j] * now[p.columns[j]];
        Batch update = gain * ((Batch *)jacobi)[row] * residual;
        if (row < p.owned) update += now[row] + momentum * (now[row] - next[row]);
        next[row] = update;
    }
}

/* values[b] = base + scale C(nodal[:, b]) for each step b of a batch. base may be null. */
void form_matrices(const Coupling *coupling, const double *base, double scale, const double *nodal, long size,
                   double *values)
{
    const Coupling c = *coupling;
    for (long e = 0; e < c.entries; e++) {
        Batch sum = {0};
        for (long j = c.starts[e]; j < c.starts[e + 1]; j++) sum += c.weights[j] * ((Batch *)nodal)[c.nodes[j]];
        sum = scale * sum + (base ? base[c.upper[e]] : 0.0);
        for (int b = 0; b < BATCH; b++) values[b * size + c.upper[e]] = values[b * size + c.lower[e]] = sum[b];
    }
}

/* pairs[e, slot] = the derivative of Σ_s z_sᵀ C u_s by the entry e of C. */
void pair_waves(const Coupling *coupling, const double *u, const double *z, int slot, double *pairs)
{
    const Coupling c = *coupling;
    for (long e = 0; e < c.entries; e++) {
        long row = c.row[e], column = c.column[e];
        Doubles sum = {0};
        EACH(k, Doubles) sum += ROW(Doubles, u, row)[k] * ROW(Doubles, z, column)[k] +
                                ROW(Doubles, u, column)[k] * ROW(Doubles, z, row)[k];
        double total = 0;
        for (unsigned lane = 0; lane < LANES(double); lane++) total += sum[lane];
        pairs[e * BATCH + slot] = row == column ? total / 2 : total;
    }
}

/* The transpose of the map in form_matrices, added to nodal. */
void spread_pairs(const Coupling *coupling, const double *pairs, double *nodal)
{
    const Coupling c = *coupling;
    for (long e = 0; e < c.entries; e++) {
        const Batch pair = ((Batch *)pairs)[e];
        for (long j = c.starts[e]; j < c.starts[e + 1]; j++) ((Batch *)nodal)[c.nodes[j]] += c.weights[j] * pair;
    }
}

void add_doubles(int count, const int *rows, const double *received, double *block)
{
    for (long i = 0; i < count; i++) EACH(k, Doubles) ROW(Doubles, block, rows[i])[k] += ROW(Doubles, received, i)[k];
}

void add_reals(int count, const int *rows, const Real *received, Real *block)
{
    for (long i = 0; i < count; i++) EACH(k, Reals) ROW(Reals, block, rows[i])[k] += ROW(Reals, received, i)[k];
}
