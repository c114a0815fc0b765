/* Times the C runtime from inside, since a call through ctypes takes longer than a window does. */
#define _POSIX_C_SOURCE 199309L
#include <time.h>

#include "exported.h"

void restvolt_assess_rows(int64_t count, const int32_t *rows, const int64_t *slots,
                          restvolt_history *histories, restvolt_answer *answers);

static int64_t now_ns(int64_t cpu_time)
{
    struct timespec now;
    clock_gettime(cpu_time ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

/* `rows` holds `rests` rests of `rest_size` numbers each, which are taken in turn. */
void time_rests(int64_t calls, int64_t rests, int64_t rest_size, int64_t cells, int64_t cpu_time,
                const int32_t *rows, const int64_t *slots, restvolt_history *histories,
                restvolt_answer *answers, int64_t *times_ns)
{
    for (int64_t call = 0; call < calls; call++) {
        const int64_t start_ns = now_ns(cpu_time);
        restvolt_assess_rows(cells, rows + call % rests * rest_size, slots, histories, answers);
        times_ns[call] = now_ns(cpu_time) - start_ns;
    }
}
