/* Brings an ADS1299's counts to the gain and polarity that the decoder takes. The Cyton's sketch uses this
 * too. */
#ifndef ADS1299_GAIN_H
#define ADS1299_GAIN_H

#include <stdint.h>

#define ADS1299_FULL_SCALE 0x7FFFFF

/* A count at gain 24 for the same voltage. What lies beyond that gain's rails stays at them. `gain` is the
 * three bits of the register CHnSET: 0 to 6 for 1, 2, 4, 6, 8, 12 and 24. The reserved 7 counts as 24. */
static inline int32_t ads1299_at_gain_24(int32_t count, uint8_t gain) {
    static const int8_t factors[8] = {24, 12, 6, 4, 3, 2, 1, 1};
    int32_t scaled = count * factors[gain];
    if (scaled > ADS1299_FULL_SCALE) {
        return ADS1299_FULL_SCALE;
    }
    return scaled < -ADS1299_FULL_SCALE - 1 ? -ADS1299_FULL_SCALE - 1 : scaled;
}

/* The same voltage the other way up. Each rail becomes the other. */
static inline int32_t ads1299_negated(int32_t count) {
    return count >= ADS1299_FULL_SCALE || count < -ADS1299_FULL_SCALE ? ~count : -count;
}

#endif
