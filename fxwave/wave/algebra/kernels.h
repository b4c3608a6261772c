/* The compiled kernels. A block has WIDTH columns, stored row by row.
   Real is the preconditioner's type, float or double. */

typedef struct {
    int rows, owned;
    const int *starts, *columns;
} Pattern;

/* The entries on and above the diagonal of a symmetric matrix, as a linear map of nodal values. */
typedef struct {
    int entries;
    const int *row, *column; /* of each entry */
    const int *upper, *lower; /* its two places among the matrix's values */
    const long *starts;
    const int *nodes;
    const double *weights;
} Coupling;

void product(const Pattern *p, const double *values, const double *x, double *y);

void begin_step(const Pattern *p, const double *now, const double *before, double kappa, double q,
                const double *step, const double *load, const double *u, const double *guess, double *y, double *carry,
                double *rhs);
void end_step(int rows, const double *correction, double *u, double *guess);

void round_values(long size, double scale, const double *values, Real *rounded);
void chebyshev_start(const Pattern *p, const Real *jacobi, double scale, double gain, const double *residual,
                     Real *rhs, Real *x, Real *previous);
void chebyshev_step(const Pattern *p, const Real *values, const Real *jacobi, double gain, double momentum,
                    const Real *rhs, const Real *x, Real *previous);
void chebyshev_end(const Pattern *p, double scale, const Real *x, double *solution);

void layered_step(const Pattern *p, const double *values, const double *jacobi, double gain, double momentum,
                  const double *rhs, const double *x, double *previous);

void form_matrices(const Coupling *c, const double *base, double scale, const double *nodal, long size,
                   double *values);
void pair_waves(const Coupling *c, const double *u, const double *z, int slot, double *pairs);
void spread_pairs(const Coupling *c, const double *pairs, double *nodal);

void add_doubles(int count, const int *rows, const double *received, double *block);
void add_reals(int count, const int *rows, const Real *received, Real *block);
