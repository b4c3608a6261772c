/* WIDTH (1, 2 or a multiple of 4), REAL_WIDTH, BATCH, SLICE, BAND and the type Real come from the compiler's command line. */
#include <stdint.h>

#include "kernels.h"

#include "exchange.c"

#ifdef __AVX512F__
#define REGISTER_BYTES 64
#else
#define REGISTER_BYTES 32
#endif

/* A row of a block is cut into the widest vectors that divide it. */
#define FITS(lanes, type, width) (width % lanes == 0 && lanes * sizeof(type) <= REGISTER_BYTES)
#define LANES(type, width) (FITS(16, type, width) ? 16 : FITS(8, type, width) ? 8 : FITS(4, type, width) ? 4 : width)
#define VECTOR(type, lanes) __attribute__((vector_size(lanes * sizeof(type)), aligned(sizeof(type)), may_alias))

typedef double Doubles VECTOR(double, LANES(double, WIDTH));
typedef Real Reals VECTOR(Real, LANES(Real, REAL_WIDTH));
typedef double Batch VECTOR(double, BATCH); /* one value at consecutive time steps */

enum { COLUMNS_Doubles = WIDTH, COLUMNS_Reals = REAL_WIDTH, COLUMNS_Batch = WIDTH };
#define PARTS(Vector) ((long)(COLUMNS_##Vector * sizeof(((Vector *)0)[0][0]) / sizeof(Vector)))
#define EACH(k, Vector) _Pragma("GCC unroll 8") for (long k = 0; k < PARTS(Vector); k++)
#define ROW(Vector, block, row) ((Vector *)(block) + (row) * PARTS(Vector))

/* Products go tile by tile, so that the sums fit the registers: GROUP rows of a slice by STRIP vectors. */
#define CUTS(strip, Vector) PARTS(Vector) % strip == 0 ? strip
#define STRIP(Vector) (CUTS(6, Vector) : CUTS(5, Vector) : CUTS(4, Vector) : CUTS(3, Vector) : PARTS(Vector))
#define GROUP(Vector) (STRIP(Vector) <= 3 ? SLICE : 2)
#define EACH_TILE(Vector, first, last)                      \
    for (long top = first; top < last; top += GROUP(Vector)) \
        for (long left = 0; left < PARTS(Vector); left += STRIP(Vector))
#define IN_TILE(Vector)                                                       \
    _Pragma("GCC unroll 4") for (long h = 0, row = top; h < GROUP(Vector); h++, row++) \
        _Pragma("GCC unroll 8") for (long k = 0; k < STRIP(Vector); k++)
#define AT(Vector, block) ROW(Vector, block, row)[left + k]

/* sum = the tile of the matrix, less its diagonal, times x.
   Loads bound its speed, so one load fetches two columns. They come as 8 × column, which x86 scales to an address
   within the load itself. */
#define OFF_DIAGONAL(Vector, sum, p, values, x) UNLESS(0, Vector, sum, p, values, x)
#define UNLESS(is_diagonal, Vector, sum, p, values, x)                                                     \
    Vector sum[GROUP(Vector)][STRIP(Vector)];                                                              \
    IN_TILE(Vector) sum[h][k] = (Vector){0};                                                               \
    if (!(is_diagonal)) {                                                                                  \
        const unsigned long slice = (unsigned long)top / SLICE, end = p.starts[slice + 1];                 \
        const unsigned long start = p.starts[slice] + (GROUP(Vector) < SLICE ? top % SLICE : 0);           \
        const uint64_t *pairs = p.columns + start / 2;                                                     \
        for (__auto_type value = values + start; value < values + end; value += SLICE, pairs += SLICE / 2) \
            IN_TILE(Vector) {                                                                              \
                const uint64_t column = (uint32_t)(pairs[h / 2] >> h % 2 * 32);                            \
                const char *near = (char *)((Vector *)(x) + left) + column * (PARTS(Vector) * sizeof(Vector) / 8); \
                sum[h][k] += value[h] * ((Vector *)near)[k];                                               \
            }                                                                                              \
    }

/* Large blocks come from main memory, and the processor foresees neither the gathers nor this many streams. */
#define PREFETCH(block, ahead)                                                  \
    IN_TILE(Doubles) if ((h * STRIP(Doubles) + k) * sizeof(Doubles) % 64 == 0) \
        __builtin_prefetch(&AT(Doubles, block) + (ahead) * PARTS(Doubles));
#define SOON (1 + 128 / WIDTH) /* rows */

void rows_product(const Rows *matrix, const double *x, double *y)
{
    const Rows m = *matrix;
    for (long i = 0; i < m.count; i++) {
        Doubles sum[PARTS(Doubles)];
        EACH(k, Doubles) sum[k] = (Doubles){0};
        for (long j = m.starts[i]; j < m.starts[i + 1]; j++)
            EACH(k, Doubles) sum[k] += m.values[j] * ROW(Doubles, x, m.columns[j])[k];
        EACH(k, Doubles) ROW(Doubles, y, m.rows[i])[k] = sum[k];
    }
}

void product(int first, int last, const Pattern *pattern, const double *values, const double *x, double *y)
{
    const Pattern p = *pattern;
    EACH_TILE(Doubles, first, last) {
        PREFETCH(x, p.reach) PREFETCH(y, SOON)
        OFF_DIAGONAL(Doubles, sum, p, values, x)
        IN_TILE(Doubles) if (row < last) AT(Doubles, y) = sum[h][k] + values[row] * AT(Doubles, x);
    }
}

void diagonal_product(int rows, const double *values, const double *x, double *y)
{
    for (long row = 0; row < rows; row++) EACH(k, Doubles) ROW(Doubles, y, row)[k] = values[row] * ROW(Doubles, x, row)[k];
}

/* Advances the recurrence for y, and leaves the residual of the guess in rhs. Q may be null. See scheme.py. */
void begin_step(const Pattern *pattern, int lumped, const double *P, const double *Q, const double *B, double kappa, double q,
                const double *load, const double *u, const double *guess, double *y, double *carry, double *rhs)
{
    const Pattern p = *pattern;
    EACH_TILE(Doubles, 0, p.rows) {
        PREFETCH(u, p.reach) PREFETCH(guess, p.reach)
        PREFETCH(y, SOON) PREFETCH(carry, SOON) PREFETCH(load, SOON) PREFETCH(rhs, SOON)
        UNLESS(lumped, Doubles, driven, p, P, u)
        IN_TILE(Doubles) if (row < p.rows) {
            const Doubles old = AT(Doubles, y);
            AT(Doubles, y) = driven[h][k] + P[row] * AT(Doubles, u) - 2 * kappa * old + AT(Doubles, carry);
            AT(Doubles, carry) = -kappa * kappa * old;
        }
        OFF_DIAGONAL(Doubles, guessed, p, B, guess)
        IN_TILE(Doubles) if (row < p.rows)
            AT(Doubles, rhs) = AT(Doubles, y) + q * AT(Doubles, load) - guessed[h][k] - B[row] * AT(Doubles, guess);
        if (Q) {
            UNLESS(lumped, Doubles, delayed, p, Q, u)
            IN_TILE(Doubles) if (row < p.rows) AT(Doubles, carry) += delayed[h][k] + Q[row] * AT(Doubles, u);
        }
    }
}

void end_step(int rows, const double *restrict correction, double swing, double *restrict u, double *restrict guess)
{
    for (long i = 0; i < (long)rows * WIDTH; i++) {
        double next = guess[i] + correction[i];
        guess[i] = swing * next - u[i];
        u[i] = next;
    }
}

/* The residual of the guess in the transposed march. next and after_next are the multipliers of later steps. */
void begin_adjoint_step(const Pattern *pattern, int lumped, const double *P, const double *Q, const double *B, double q,
                        const double *load, const double *next, const double *after_next, const double *guess,
                        double *rhs)
{
    const Pattern p = *pattern;
    EACH_TILE(Doubles, 0, p.rows) {
        PREFETCH(next, p.reach) PREFETCH(guess, p.reach) PREFETCH(load, SOON) PREFETCH(rhs, SOON)
        UNLESS(lumped, Doubles, driven, p, P, next)
        IN_TILE(Doubles) if (row < p.rows)
            AT(Doubles, rhs) = q * AT(Doubles, load) + driven[h][k] + P[row] * AT(Doubles, next);
        OFF_DIAGONAL(Doubles, guessed, p, B, guess)
        IN_TILE(Doubles) if (row < p.rows) AT(Doubles, rhs) -= guessed[h][k] + B[row] * AT(Doubles, guess);
        if (Q) {
            UNLESS(lumped, Doubles, delayed, p, Q, after_next)
            IN_TILE(Doubles) if (row < p.rows) AT(Doubles, rhs) += delayed[h][k] + Q[row] * AT(Doubles, after_next);
        }
    }
}

/* This step's multiplier takes the place of after_next. */
void end_adjoint_step(int rows, const double *restrict correction, double swing, double kappa, double *restrict z,
                      double *restrict guess, const double *restrict next, double *restrict after_next)
{
    for (long i = 0; i < (long)rows * WIDTH; i++) {
        double earlier = guess[i] + correction[i];
        guess[i] = swing * earlier - z[i];
        z[i] = earlier;
        after_next[i] = earlier - kappa * (2 * next[i] + kappa * after_next[i]);
    }
}

void chebyshev_scale(const Polynomial *c, double scale, const double *restrict values, int only_diagonal)
{
    const Pattern p = *c->pattern;
    Real *restrict scaled = c->values;
    for (long top = 0; top < p.rows; top += SLICE) {
        double factors[SLICE];
        for (int h = 0; h < SLICE; h++) factors[h] = scale * c->jacobi[top + h];
        for (int h = 0; h < SLICE; h++) scaled[top + h] = factors[h] * values[top + h];
        if (only_diagonal) continue;
        for (long j = p.starts[top / SLICE]; j < p.starts[top / SLICE + 1]; j += SLICE)
            for (int h = 0; h < SLICE; h++) scaled[j + h] = factors[h] * values[j + h];
    }
}

/* Ghost rows keep 0, so that adding up the shared rows copies the owners' values. */
void chebyshev_start(int first, int last, const Polynomial *c, double scale, const double *restrict residual)
{
    /* Ahead of a wave front the values fall off to subnormal numbers, on which many processors crawl. */
    const double floor = 1e-22;
    const long owned = c->pattern->owned;
    const Real gain = c->gains[0];
    Real *restrict rhs = c->rhs, *restrict x = c->iterates[0];
    for (long row = first; row < last; row++) {
        const double factor = scale * c->jacobi[row];
        if (row < owned)
            for (long i = 0; i < WIDTH; i++) rhs[row * REAL_WIDTH + i] = factor * residual[row * WIDTH + i] + floor;
        for (long i = 0; i < WIDTH; i++) x[row * REAL_WIDTH + i] = gain * rhs[row * REAL_WIDTH + i];
    }
}

/* Overwrites the previous iterate with the next, in whole slices. A ghost row gets only its share of the product. */
static inline __attribute__((always_inline)) void chebyshev_step(long first, long last, int has_ghosts,
                                                                 const Polynomial *c, int number)
{
    const Pattern p = *c->pattern;
    const Real gain = c->gains[number], momentum = c->momenta[number];
    const Real *values = c->values, *rhs = c->rhs, *x = c->iterates[(number + 1) % 2];
    Real *previous = c->iterates[number % 2];
    EACH_TILE(Reals, first, last) {
        OFF_DIAGONAL(Reals, sum, p, values, x)
        IN_TILE(Reals) {
            const Reals now = AT(Reals, x);
            Reals kept = now + momentum * now;
            if (number > 1) kept -= momentum * AT(Reals, previous);
            if (has_ghosts && row >= p.owned) kept = (Reals){0};
            AT(Reals, previous) = kept + gain * (AT(Reals, rhs) - values[row] * now - sum[h][k]);
        }
    }
}

void chebyshev_steps(int first, int last, const Polynomial *c, int number, int end)
{
    const int ghosts = c->pattern->owned / SLICE * SLICE;
    const int middle = ghosts < first ? first : ghosts < last ? ghosts : last;
    for (; number < end; number++) {
        chebyshev_step(first, middle, 0, c, number);
        chebyshev_step(middle, last, 1, c, number);
    }
}

/* Each step follows the one before as closely as its columns allow, so a large matrix passes through the cache once.
   When a step has finished n chunks of rows, the next may finish ready[n]. */
void chebyshev_wavefront(const Polynomial *c, int degree, int chunk, const int *ready)
{
    const int rows = c->pattern->rows, chunks = (rows + chunk - 1) / chunk;
    int done[degree];
    for (int number = 0; number < degree; number++) done[number] = 0;
    while (done[0] < chunks) {
        done[0]++;
        for (int number = 1; number < degree && done[number] < ready[done[number - 1]]; number++) {
            const int first = done[number] * chunk, last = (done[number] = ready[done[number - 1]]) * chunk;
            chebyshev_steps(first, last < rows ? last : rows, c, number, number + 1);
        }
    }
}

void chebyshev_exchanging(const Polynomial *c, int degree, int interior, Exchange *e)
{
    for (int number = 1; number < degree; number++) {
        chebyshev_steps(interior, c->pattern->rows, c, number, number + 1);
        exchange_start(e, c->iterates[number % 2]);
        chebyshev_steps(0, interior, c, number, number + 1);
        exchange_finish(e, c->iterates[number % 2]);
    }
}

void chebyshev_end(const Polynomial *c, int number, double scale, double *restrict solution)
{
    const Real *restrict x = c->iterates[number % 2];
    for (long row = 0, owned = c->pattern->owned; row < owned; row++)
        for (long i = 0; i < WIDTH; i++) solution[row * WIDTH + i] = scale * x[row * REAL_WIDTH + i];
}

#if WIDTH == BATCH
#include "spectra.c"

/* As chebyshev_step, for a batch of columns that each have a matrix of their own. */
void layered_step(int first, int last, const Pattern *pattern, const double *values, const double *jacobi, double gain,
                  double momentum, const double *rhs, const double *x, double *previous)
{
    const Pattern p = *pattern;
    const Batch *matrices = (Batch *)values;
    EACH_TILE(Batch, first, last) {
        OFF_DIAGONAL(Batch, sum, p, matrices, x)
        IN_TILE(Batch) if (row < last) {
            const Batch now = AT(Batch, x);
            Batch next = gain * AT(Batch, jacobi) * (AT(Batch, rhs) - matrices[row] * now - sum[h][k]);
            if (row < p.owned) next += now + momentum * (now - AT(Batch, previous));
            AT(Batch, previous) = next;
        }
    }
}
#endif

/* nodal = knotsᵀ weights, from (knot, row) and (knot, step). BLAS is slow at this shape. */
void blend(int rows, int count, const double *knots, const double *weights, double *nodal)
{
    for (long row = 0; row < rows; row++) {
        Batch sum = {0};
        for (long knot = 0; knot < count; knot++) sum += knots[knot * rows + row] * ((Batch *)weights)[knot];
        ((Batch *)nodal)[row] = sum;
    }
}

/* values[b] = base + C(nodal[:, b]) for each step b of a batch. Without a base, C is added to the values. */
void form_matrices(const Coupling *coupling, const double *base, const double *nodal, long size, double *values)
{
    const Coupling c = *coupling;
    for (long e = 0; e < c.entries; e++) {
        Batch sum = {0};
        for (long j = c.starts[e]; j < c.starts[e + 1]; j++) sum += c.weights[j] * ((Batch *)nodal)[c.nodes[j]];
        if (base) sum += base[c.upper[e]];
        else for (int b = 0; b < BATCH; b++) sum[b] += values[b * size + c.upper[e]];
        for (int b = 0; b < BATCH; b++) values[b * size + c.upper[e]] = values[b * size + c.lower[e]] = sum[b];
    }
}

/* Adds to pairs[e] the derivative of Σ_s z_sᵀ C u_s by the entry e of C. */
void pair_waves(const Coupling *coupling, const double *u, const double *z, double *pairs)
{
    const Coupling c = *coupling;
    for (long e = 0; e < c.entries; e++) {
        long row = c.row[e], column = c.column[e];
        Doubles sum = {0};
        EACH(k, Doubles) sum += ROW(Doubles, u, row)[k] * ROW(Doubles, z, column)[k] +
                                ROW(Doubles, u, column)[k] * ROW(Doubles, z, row)[k];
        double total = 0;
        for (unsigned lane = 0; lane < LANES(double, WIDTH); lane++) total += sum[lane];
        pairs[e] += row == column ? total / 2 : total;
    }
}

/* The transpose of the map in form_matrices, from (step, entry), added to nodal. */
void spread_pairs(const Coupling *coupling, const double *pairs, double *nodal)
{
    const Coupling c = *coupling;
    for (long e = 0; e < c.entries; e++) {
        Batch pair;
        for (int b = 0; b < BATCH; b++) pair[b] = pairs[b * c.entries + e];
        for (long j = c.starts[e]; j < c.starts[e + 1]; j++) ((Batch *)nodal)[c.nodes[j]] += c.weights[j] * pair;
    }
}
