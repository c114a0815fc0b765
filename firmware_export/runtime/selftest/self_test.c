#include "self_test.h"

#include "checks.h"
#include "restvolt_load.h"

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
    failures += check_windows(&EXPORTED_MODEL, vectors) + check_packs(&EXPORTED_MODEL, vectors);
#endif
#ifdef EXPORTED_CURVE
    failures += check_gauge(&EXPORTED_CURVE, vectors);
#endif
    return failures;
}

int32_t restvolt_self_test_image(const uint32_t *image, uint32_t size, int32_t *vectors)
{
    int32_t failures = 0;
    *vectors = 0;
#ifdef EXPORTED_MODEL
    restvolt_loaded_model loaded;
    if (restvolt_load_model(&loaded, image, size, EXPORTED_POINTS) != RESTVOLT_IMAGE_OK) {
        return -1;
    }
    failures += check_windows(&loaded.model, vectors) + check_packs(&loaded.model, vectors);
#endif
#ifdef EXPORTED_CURVE
    restvolt_curve curve;
    if (restvolt_load_curve(&curve, image, size) != RESTVOLT_IMAGE_OK) {
        return -1;
    }
    failures += check_gauge(&curve, vectors);
#endif
    return failures;
}
