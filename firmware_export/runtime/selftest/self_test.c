#include "self_test.h"

#include "checks.h"

/* Included, so that this is the one file to compile. */
#ifdef EXPORTED_MODEL
#include "model_checks.h"
#include "pack_checks.h"
#endif
#ifdef EXPORTED_CURVE
#include "gauge_checks.h"
#endif

int32_t restvolt_self_test(int32_t *vectors)
{
    int32_t failures = 0;
    *vectors = 0;
#ifdef EXPORTED_MODEL
    failures += check_windows(vectors) + check_packs(vectors);
#endif
#ifdef EXPORTED_CURVE
    failures += check_gauge(vectors);
#endif
    return failures;
}
