/* Brings an ADS1299's counts to the gain, the range and the polarity that the decoder takes. The Cyton's
 * sketch uses this too. `gain` is the three bits of the register CHnSET: 0 to 6 for 1, 2, 4, 6, 8, 12 and 24.
 * The reserved 7 counts as 24.
 *
 * A lower gain is for an electrode whose offset lies beyond the rails of gain 24. No decoder needs the
 * offset, so it is taken off, and the channel is railed only where it is so at its own gain. */
#ifndef ADS1299_GAIN_H
#define ADS1299_GAIN_H

#include <stdbool.h>
#include <stdint.h>

#define ADS1299_FULL_SCALE 0x7FFFFF
#define ADS1299_RAILED (ADS1299_FULL_SCALE / 100 * 99)
#define ADS1299_GAIN_24 6
#define ADS1299_CREEP 256 /* Samples. It makes a high-pass at 0.16 Hz, far below any rhythm. */

static inline bool ads1299_is_railed(int32_t count) {
    return count >= ADS1299_RAILED || count <= -ADS1299_RAILED;
}

/* Each rail becomes the other. */
static inline int32_t ads1299_negated(int32_t count) {
    return count >= ADS1299_FULL_SCALE || count < -ADS1299_FULL_SCALE ? ~count : -count;
}

static inline int32_t ads1299_within(int32_t count, int32_t limit) {
    return count > limit ? limit : count < ~limit ? ~limit : count;
}

static inline int32_t ads1299_scaled(int32_t count, uint8_t gain) {
    static const int8_t factors[8] = {24, 12, 6, 4, 3, 2, 1, 1};
    return count * factors[gain];
}

/* The channel's offset, given the one before this count. It stays as it is while the signal keeps to half the
 * range of gain 24, and beyond that it creeps after the signal. With `afresh`, it jumps there. */
static inline int32_t ads1299_next_offset(int32_t offset, int32_t count, uint8_t gain, bool afresh) {
    const int32_t before = afresh ? 0 : offset, left = ads1299_scaled(count, gain) - before;
    const int32_t excess = left - ads1299_within(left, ADS1299_FULL_SCALE / 2);
    if (gain >= ADS1299_GAIN_24) {
        return 0;
    }
    if (excess == 0 || ads1299_is_railed(count)) {
        return before;
    }
    return afresh ? left : before + excess / ADS1299_CREEP;
}

/* A count at gain 24 for the same voltage, less the offset. */
static inline int32_t ads1299_at_gain_24(int32_t count, uint8_t gain, int32_t offset) {
    const int32_t scaled = ads1299_scaled(count, gain);
    return ads1299_within(ads1299_is_railed(count) ? scaled : scaled - offset, ADS1299_FULL_SCALE);
}

#endif
