/* Products of fields at BAND frequencies at once, one in each lane of a vector. See spectra.py. */

typedef float Band VECTOR(float, BAND);
typedef float HalfBand VECTOR(float, BAND / 2);
typedef float QuarterBand VECTOR(float, BAND / 4);
typedef struct {
    Band re, im;
} Spectrum;

enum { ROWS_AT_ONCE = 8 }; /* their fields stay in the first cache while all pairs of columns meet */

/* Sums go two by two, which fills the registers and hides the latency of each multiplication. */
#define TWO(k) _Pragma("GCC unroll 2") for (int k = 0; k < 2; k++)
#define FIELD(row, column) ((const Spectrum *)f.values)[(long)(row) * f.columns + (column)]
#define ADD_PRODUCT(sum, a, b) \
    (sum.re += a.re * b.re, sum.im += a.re * b.im, sum.re -= a.im * b.im, sum.im += a.im * b.re)

static inline float sum_of_lanes(const Band *x)
{
    const HalfBand half = ((const HalfBand *)x)[0] + ((const HalfBand *)x)[1];
    const QuarterBand quarter = ((const QuarterBand *)&half)[0] + ((const QuarterBand *)&half)[1];
    return (quarter[0] + quarter[2]) + (quarter[1] + quarter[3]);
}

/* The fields of several experiments come from main memory, and the processor does not foresee the gathers. */
static inline void prefetch_ahead(const Fields f, long row)
{
    for (int column = 0; column < f.columns; column++) {
        __builtin_prefetch(&FIELD(row + f.reach, column).re, 0, 2);
        __builtin_prefetch(&FIELD(row + f.reach, column).im, 0, 2);
    }
}

/* One row of Σ factor × matrix, times the field of each source. */
static inline void scattered_load(const Fields f, int count, const Scatterer *matrices, long row, Spectrum *load)
{
    prefetch_ahead(f, row);
    for (int s = 0; s < f.source_count; s++) load[s] = (Spectrum){0};
    for (const Scatterer *m = matrices; m < matrices + count; m++) {
        const Spectrum factor = *(const Spectrum *)m->factor;
        for (int s = 0; s < f.source_count && m->starts[row] < m->starts[row + 1]; s += 2) {
            Spectrum sum[2] = {0};
            for (long j = m->starts[row]; j < m->starts[row + 1]; j++) TWO(k) {
                sum[k].re += m->values[j] * FIELD(m->columns[j], f.sources[s + k]).re;
                sum[k].im += m->values[j] * FIELD(m->columns[j], f.sources[s + k]).im;
            }
            TWO(k) ADD_PRODUCT(load[s + k], factor, sum[k]);
        }
    }
}

/* Adds Gᵀ (Σ factor × matrix) U to `pairs`, as (sensor, source). `room` holds ROWS_AT_ONCE rows of sources. */
void scatter_fields(const Fields *fields, int count, const Scatterer *matrices, float *room, float *pairs)
{
    const Fields f = *fields;
    Spectrum(*loads)[f.source_count] = (void *)room, (*heard)[f.source_count] = (void *)pairs;
    for (long top = 0; top < f.rows; top += ROWS_AT_ONCE) {
        const long rows = f.rows - top < ROWS_AT_ONCE ? f.rows - top : ROWS_AT_ONCE;
        for (long i = 0; i < rows; i++) scattered_load(f, count, matrices, top + i, loads[i]);
        for (int r = 0; r < f.sensor_count; r += 2)
            for (int s = 0; s < f.source_count; s += 2) {
                Spectrum sum[2][2] = {0};
                for (long i = 0; i < rows; i++)
                    TWO(h) TWO(k) ADD_PRODUCT(sum[h][k], FIELD(top + i, f.sensors[r + h]), loads[i][s + k]);
                TWO(h) TWO(k) {
                    heard[r + h][s + k].re += sum[h][k].re;
                    heard[r + h][s + k].im += sum[h][k].im;
                }
            }
    }
}

/* Adds to one row of each matrix the real part of factor × Σ_sources adjoint × field. */
static inline void correlate_row(const Fields f, int count, const Scatterer *matrices, long row,
                                 const Spectrum *adjoint, Spectrum *weighted)
{
    prefetch_ahead(f, row);
    for (const Scatterer *m = matrices; m < matrices + count; m++) {
        const Spectrum factor = *(const Spectrum *)m->factor;
        for (int s = 0; s < f.source_count && m->starts[row] < m->starts[row + 1]; s++) {
            weighted[s] = (Spectrum){0};
            ADD_PRODUCT(weighted[s], factor, adjoint[s]);
        }
        for (long j = m->starts[row]; j < m->starts[row + 1]; j++) {
            Spectrum sum[2] = {0};
            for (int s = 0; s < f.source_count; s += 2) TWO(k) {
                sum[k].re += weighted[s + k].re * FIELD(m->columns[j], f.sources[s + k]).re;
                sum[k].im += weighted[s + k].im * FIELD(m->columns[j], f.sources[s + k]).im;
            }
            const Band real_part = (sum[0].re + sum[1].re) - (sum[0].im + sum[1].im);
            m->values[j] += sum_of_lanes(&real_part);
        }
    }
}

/* Adds to the values of the matrices the derivative of Re Σ weights × pairs, for the pairs of scatter_fields. */
void correlate_fields(const Fields *fields, int count, const Scatterer *matrices, float *room, const float *weights)
{
    const Fields f = *fields;
    Spectrum(*adjoint)[f.source_count] = (void *)room;
    const Spectrum(*sent)[f.source_count] = (const void *)weights;
    for (long top = 0; top < f.rows; top += 2) {
        const long rows[2] = {top, top + 1 < f.rows ? top + 1 : top};
        for (int s = 0; s < f.source_count; s += 2) {
            Spectrum sum[2][2] = {0};
            for (int r = 0; r < f.sensor_count; r++)
                TWO(h) TWO(k) ADD_PRODUCT(sum[h][k], FIELD(rows[h], f.sensors[r]), sent[r][s + k]);
            TWO(h) TWO(k) adjoint[h][s + k] = sum[h][k];
        }
        for (long row = top; row <= rows[1]; row++)
            correlate_row(f, count, matrices, row, adjoint[row - top], adjoint[2]);
    }
}
