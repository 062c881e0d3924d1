/* ADC counts from a board's own scales, with noise. Include it in one source file only.
 *
 *     int counts = pvemu_adc(in, in[PVEMU_INPUT_V], 0.0, 82.5, 12);
 *     int hall_counts = pvemu_adc(in, in[PVEMU_INPUT_A], -25.0, 25.0, 12);
 *
 * Leave out --adc-bits, so that the readings are not rounded twice.
 */
#ifndef PVEMU_ADC_H
#define PVEMU_ADC_H

#include <stdint.h>

#include "pvemu_tracker.h"

#ifdef __cplusplus
extern "C" {
#endif
/* The standard deviation in counts. Change it with --tracker-set pvemu_adc_noise=1.5. */
PVEMU_EXPORT double pvemu_adc_noise = 0.7;
#ifdef __cplusplus
}
#endif

/* The count for `value`, on an input whose range of 2^bits counts goes from `lowest` to `highest`. */
static inline long pvemu_adc(const double *in, double value, double lowest, double highest, int bits)
{
    static uint64_t state;
    double range = (double)(1L << bits), noise = -6.0, counts;
    int n;

    if (!state)
        state = (2 * (uint64_t)in[PVEMU_SEED] + 1) * 0x9E3779B97F4A7C15u;
    for (n = 0; n < 12; n++) { /* the sum of twelve uniform numbers from 0 to 1 is nearly normal */
        state = state * 6364136223846793005u + 1442695040888963407u;
        noise += (double)(int32_t)(state >> 33) / 2147483648.0;
    }
    counts = (value - lowest) / (highest - lowest) * range + pvemu_adc_noise * noise + 0.5;
    return (long)(counts < 0.0 ? 0.0 : counts > range - 1.0 ? range - 1.0 : counts);
}

#endif
