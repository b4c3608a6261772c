/* The halo exchange of exchange.py. kernels.c includes this, so that a whole polynomial needs no Python. */
#include <sched.h>
#include <string.h>

#define SPINS 2000 /* some microseconds; after that a rank that shares its core must let the other run */
#define YIELDS 1000

static long row_bytes(const Exchange *e)
{
    return e->width * (e->is_double ? sizeof(double) : sizeof(float));
}

void exchange_start(Exchange *e, const void *block)
{
    const long size = row_bytes(e);
    char *outbox = e->outboxes[e->turn % 2];
    for (long i = 0; i < e->count; i++) {
        const char *row = (const char *)block + e->rows[i] * size;
        /* A fixed size needs no call, whose stores would each wait for the neighbour's cache. */
        for (long k = 0; k < size; k += sizeof(double)) memcpy(outbox + i * size + k, row + k, sizeof(double));
    }
    __atomic_store_n(e->published, ++e->turn, __ATOMIC_RELEASE);
}

#define ADD_ROWS(type)                                                                         \
    for (long i = 0; i < border->count; i++) {                                                 \
        type *restrict row = (type *)block + border->rows[i] * e->width;                       \
        const type *restrict received = (type *)border->inboxes[(e->turn - 1) % 2] + i * e->width; \
        for (long k = 0; k < e->width; k++) row[k] += received[k];                             \
    }

void exchange_finish(const Exchange *e, void *block)
{
    for (const Border *border = e->borders; border < e->borders + e->neighbours; border++) {
        for (long waited = 1; border->published && __atomic_load_n(border->published, __ATOMIC_ACQUIRE) < e->turn; waited++) {
            if (waited > SPINS) sched_yield();
            if (waited > SPINS && waited % YIELDS == 0) e->idle();
        }
        if (e->is_double) ADD_ROWS(double) else ADD_ROWS(float)
    }
    /* The neighbours have read the other outbox, so its cache lines can come back while the next rows are computed. */
    const long size = e->count * row_bytes(e);
    for (long i = 0; i < size; i += 64) __builtin_prefetch((char *)e->outboxes[e->turn % 2] + i, 1);
}
