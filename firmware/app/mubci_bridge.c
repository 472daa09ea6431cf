#include "mubci_bridge.h"

#define BRIDGE_WEIGHT_BITS 13
#define LARGEST_COUNT 0x7FFFFF

/* For 50 and 60 Hz, and for each number of missing counts: the least-squares weights of the history but for
 * its last count, and of the count after the gap. `python benchmarks/gaps.py --weights` derives them. */
static const int16_t weights[2][MUBCI_LONGEST_BRIDGE][MUBCI_BRIDGE_HISTORY] = {
    {{-6567, 5501, -7292, 3905, -546, 13088, -13001, 15406, -9631, 547, -6571, 5775},
     {-863, 732, -4128, 1929, -2757, 5559, -719, 12279, -1892, 7310, -4698, -4574},
     {-4640, 6313, -4910, 1421, 1588, 7066, -11989, 13042, -1399, -1560, 2769, -5265},
     {-3976, 373, -5429, 280, -440, 10744, -613, 13571, -256, 449, -6804, 1718},
     {-708, 2766, -1890, -465, -242, 1243, -6038, 6901, 464, 247, -546, 3175},
     {-8449, 5751, -7057, 2912, -1001, 17193, -14080, 15163, -5318, 1005, -8805, 2462},
     {1063, 3010, -4272, 2321, -2860, 1323, -4039, 12419, -2272, 5698, -2373, -2880},
     {-6731, 7448, -4939, 1083, 1446, 11245, -14538, 13063, -1063, -1404, -2042, -2564},
     {-906, 959, -6111, 52, -566, 3937, 882, 14242, -23, 569, -3067, 2189},
     {-2369, 4582, -2415, -745, -400, 4492, -9968, 8658, 740, 413, -2147, 1945},
     {-7171, 2609, -5782, 1357, -642, 16398, -7288, 13909, -1979, 650, -9277, 661},
     {-517, 4731, -4656, 1814, -2582, 3928, -7715, 12795, -1759, 4320, -3404, -1783}},
    {{-2047, 3748, -8486, 7834, -2699, -2173, 16066, -12225, 10907, -2561, -9604, 2859},
     {1557, 131, -966, 2464, -6873, 3742, 1365, -315, 12725, -3099, 3273, -4483},
     {-891, 4492, -6826, 8505, -3460, -5191, 14374, -14905, 10956, 2089, -9029, -2922},
     {1398, -1106, -511, -72, -5025, 3160, 2315, 1387, 9417, -2122, -1732, 2498},
     {-784, 4084, -7336, 8241, -4816, -3469, 13931, -12918, 11772, -140, -8504, 1334},
     {1383, -751, -2232, 1955, -6755, 5097, 5373, 520, 12798, -3580, -2430, -1512},
     {482, 4313, -5851, 8179, -5797, -5039, 12557, -13595, 12097, 1882, -7915, -1302},
     {608, -1030, -3079, 1060, -4865, 3965, 7776, 388, 11134, -2647, -5008, 1050},
     {684, 3714, -6170, 7764, -7026, -3252, 11986, -11813, 12654, 246, -7472, 893},
     {-291, 147, -5059, 3036, -4103, 3210, 11271, -1696, 11494, -2278, -6756, -609},
     {1739, 3439, -5093, 7299, -7779, -3530, 11202, -11411, 13053, 941, -6972, -894},
     {-952, 332, -5807, 2950, -2808, 2106, 12937, -2409, 10649, -1612, -8028, 476}}};

/* Oldest first, given the number of the conversion that follows them. */
static void put_in_order(const mubci_history history, uint32_t number, int32_t counts[MUBCI_BRIDGE_HISTORY]) {
    uint32_t at = number % MUBCI_BRIDGE_HISTORY;
    for (uint32_t i = 0; i < MUBCI_BRIDGE_HISTORY; i++) {
        counts[i] = history[at];
        at = at + 1 < MUBCI_BRIDGE_HISTORY ? at + 1 : 0;
    }
}

static uint32_t size_of(int32_t value) {
    return (uint32_t)(value < 0 ? -value : value);
}

/* Whether a notch at 60 Hz leaves less of all channels' steps than one at 50 Hz. Twice their cosines are 1/8
 * and 5/8, so they pass 15 and 11 eighths of what is slow. */
static int is_at_60_hz(mubci_history *histories, uint32_t channels, uint32_t number) {
    uint64_t left_at_50 = 0, left_at_60 = 0;
    for (uint32_t c = 0; c < channels; c++) {
        int32_t counts[MUBCI_BRIDGE_HISTORY];
        put_in_order(histories[c], number, counts);
        for (uint32_t i = 3; i < MUBCI_BRIDGE_HISTORY; i++) {
            const int32_t middle = counts[i - 1] - counts[i - 2];
            const int32_t outer = 8 * (counts[i] - counts[i - 3] - middle);
            left_at_50 += size_of(outer - 5 * middle);
            left_at_60 += size_of(outer - middle);
        }
    }
    return 11 * left_at_60 < 15 * left_at_50;
}

void mubci_bridge(mubci_history *histories, uint32_t channels, uint32_t number, uint32_t missing,
                  const int32_t *after, int32_t *made) {
    const int16_t *row = weights[is_at_60_hz(histories, channels, number)][missing - 1];
    for (uint32_t c = 0; c < channels; c++) {
        int32_t counts[MUBCI_BRIDGE_HISTORY];
        put_in_order(histories[c], number, counts);
        const int32_t last = counts[MUBCI_BRIDGE_HISTORY - 1];
        int64_t sum = (int64_t)row[MUBCI_BRIDGE_HISTORY - 1] * (after[c] - last);
        for (uint32_t i = 0; i + 1 < MUBCI_BRIDGE_HISTORY; i++) {
            sum += (int64_t)row[i] * (counts[i] - last);
        }
        const int32_t count = last + (int32_t)(sum >> BRIDGE_WEIGHT_BITS);
        made[c] = count > LARGEST_COUNT ? LARGEST_COUNT : count < ~LARGEST_COUNT ? ~LARGEST_COUNT : count;
    }
}
