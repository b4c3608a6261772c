/* The compiled kernels. A block has WIDTH columns, stored row by row.
   Real is the preconditioner's type, float or double, and its blocks have REAL_WIDTH columns.
   Kernels that begin with `first` and `last` compute the rows in between; `first` begins a slice. */

/* A square matrix, as pattern.py lays it out. */
typedef struct {
    int rows, owned;
    int reach;               /* how far the columns of a row may run ahead of it */
    const long *starts;      /* of each slice among the values */
    const uint64_t *columns; /* of two values each */
} Pattern;

/* Compressed rows, without the empty ones. */
typedef struct {
    int count;
    const int *rows, *starts, *columns;
    const double *values;
} Rows;

/* The entries on and above the diagonal of a symmetric matrix, as a linear map of nodal values. */
typedef struct {
    int entries;
    const int *row, *column; /* of each entry */
    const int *upper, *lower; /* its two places among the matrix's values */
    const long *starts;
    const int *nodes;
    const double *weights;
} Coupling;

/* The Chebyshev iteration. Its values and rhs are scaled by jacobi, and its iterates take turns.
   Its arrays have spare rows that fill up the last slice. */
typedef struct {
    const Pattern *pattern;
    const double *jacobi, *gains, *momenta;
    Real *values;
    Real *rhs;
    Real *iterates[2];
} Polynomial;

/* The rows that a rank shares with one neighbour. `published` is null where they come in a message. */
typedef struct {
    int count;
    const int *rows;
    const long *published;
    const void *inboxes[2];
} Border;

typedef struct {
    int count, neighbours, width, is_double;
    long turn;
    const int *rows;
    void *outboxes[2];
    long *published; /* the turns whose rows have been packed */
    const Border *borders;
    void (*idle)(void);
} Exchange;

/* One band of the fields of spectra.py, and the columns of the sensors and sources. Both counts are even. */
typedef struct {
    int rows, columns, reach, sensor_count, source_count;
    const int *sensors, *sources;
    const float *values;
} Fields;

/* Compressed rows, and a complex factor on them at each frequency of the band. */
typedef struct {
    const int *starts, *columns;
    float *values;
    const float *factor;
} Scatterer;

void rows_product(const Rows *matrix, const double *x, double *y);
void product(int first, int last, const Pattern *p, const double *values, const double *x, double *y);

void diagonal_product(int rows, const double *values, const double *x, double *y);

/* With `lumped`, P and Q have only their diagonals. */
void begin_step(const Pattern *p, int lumped, const double *P, const double *Q, const double *B, double kappa, double q,
                const double *load, const double *u, const double *guess, double *y, double *carry, double *rhs);
void end_step(int rows, const double *correction, double swing, double *u, double *guess);
void begin_adjoint_step(const Pattern *p, int lumped, const double *P, const double *Q, const double *B, double q,
                        const double *load, const double *next, const double *after_next, const double *guess,
                        double *rhs);
void end_adjoint_step(int rows, const double *correction, double swing, double kappa, double *z, double *guess, const double *next,
                      double *after_next);

void chebyshev_scale(const Polynomial *c, double scale, const double *values, int only_diagonal);
void chebyshev_start(int first, int last, const Polynomial *c, double scale, const double *residual);
void chebyshev_steps(int first, int last, const Polynomial *c, int number, int end);
/* All steps after the start, with the halo exchange behind the interior rows. It must need no messages. */
void chebyshev_wavefront(const Polynomial *c, int degree, int chunk, const int *ready);
void chebyshev_exchanging(const Polynomial *c, int degree, int interior, Exchange *e);
void chebyshev_end(const Polynomial *c, int number, double scale, double *solution);

void layered_step(int first, int last, const Pattern *p, const double *values, const double *jacobi, double gain,
                  double momentum, const double *rhs, const double *x, double *previous);

void blend(int rows, int count, const double *knots, const double *weights, double *nodal);
void form_matrices(const Coupling *c, const double *base, const double *nodal, long size, double *values);
void pair_waves(const Coupling *c, const double *u, const double *z, double *pairs);
void spread_pairs(const Coupling *c, const double *pairs, double *nodal);

void scatter_fields(const Fields *f, int count, const Scatterer *matrices, float *room, float *pairs);
void correlate_fields(const Fields *f, int count, const Scatterer *matrices, float *room, const float *weights);

void exchange_start(Exchange *e, const void *block);
void exchange_finish(const Exchange *e, void *block);
