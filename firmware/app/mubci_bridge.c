#include "mubci_bridge.h"

#define BRIDGE_WEIGHT_BITS 13
#define LARGEST_COUNT 0x7FFFFF

/* For 50 and 60 Hz, and for each number of missing counts: the least-squares weights of the history but for
 * its last count, and of the count after the gap. `python benchmarks/gaps.py --weights` derives them. */
static const int16_t weights[2][MUBCI_LONGEST_BRIDGE][MUBCI_BRIDGE_HISTORY] = {
    {{30, 3765, -6947, 3164, 542, 621, -7876, 15081, -6579, -555, -667, 3457},
     {473, 4803, -6413, 617, 1550, 558, -9308, 14556, -591, -2137, -1052, 586},
     {376, 4961, -6112, 895, 1271, 376, -9335, 14255, -867, -1272, -112, -663},
     {618, 4656, -6120, 907, 1310, 530, -9374, 14266, -880, -1314, -1165, -701},
     {25, 1427, -1228, -438, -402, -275, -3412, 5839, 433, 405, 247, 3586},
     {67, 4259, -7008, 2783, 454, 514, -8938, 15137, -4296, -470, -598, 1560},
     {592, 4919, -6033, 938, 635, 625, -9132, 14175, -908, -251, -1232, -392},
     {246, 4877, -5698, 1349, 1640, -653, -8771, 13839, -1324, -1633, 1589, -1217},
     {662, 4354, -5930, 1156, 1567, 635, -9617, 14083, -1131, -1573, -1306, -924},
     {486, 2129, -2081, -299, -285, -980, -4743, 8238, 292, 287, 491, 2044},
     {231, 4536, -6883, 2457, 564, 325, -9377, 15011, -3296, -582, -573, 889},
     {690, 4799, -5862, 1083, 224, 559, -8695, 14004, -1048, 234, -1259, -473}},
    {{3540, 2661, -3206, 4630, -11762, -393, 7538, -5779, 15384, -3699, -5324, 2299},
     {1861, 2438, -1041, 3936, -7772, -859, 1976, -3428, 13156, -667, 1376, -3271},
     {3383, 2716, -3177, 5070, -10445, -1726, 8578, -7623, 14477, -401, -6089, -2257},
     {-892, 366, 116, 1449, -789, -794, -237, -2827, 6308, 611, 45, 3475},
     {3212, 3365, -3084, 4490, -10643, -2635, 7809, -5054, 14648, -306, -5688, 406},
     {1513, 1684, -107, 3921, -7412, 259, 421, -3448, 13087, -911, 592, -1880},
     {3326, 2867, -3387, 5238, -10396, -2132, 8770, -7326, 14441, -131, -6071, -911},
     {-509, 903, -123, 2716, -3029, -1298, 830, -4372, 9631, 750, -877, 1878},
     {3004, 3780, -2953, 4279, -10047, -3656, 7817, -4471, 14321, 613, -5806, 55},
     {1506, 1866, -395, 4103, -7651, -472, 1719, -3871, 13270, -265, -1228, -1109},
     {3183, 3200, -3302, 4936, -10196, -2779, 8453, -6176, 14346, 228, -5893, -397},
     {208, 1638, -575, 3576, -5093, -2023, 2361, -4910, 11554, 900, -2077, 1155}}};

static int32_t size_of(int32_t value) {
    return value < 0 ? -value : value;
}

/* Whether a notch at 60 Hz leaves less of the steps than one at 50 Hz. Twice the cosines are 1/8 and 5/8. */
static int is_at_60_hz(const int32_t counts[MUBCI_BRIDGE_HISTORY]) {
    uint32_t left_at_50 = 0, left_at_60 = 0;
    for (uint32_t i = 3; i < MUBCI_BRIDGE_HISTORY; i++) {
        const int32_t middle = counts[i - 1] - counts[i - 2];
        const int32_t outer = 8 * (counts[i] - counts[i - 3] - middle);
        left_at_50 += (uint32_t)size_of(outer - 5 * middle);
        left_at_60 += (uint32_t)size_of(outer - middle);
    }
    return left_at_60 < left_at_50;
}

int32_t mubci_bridge(const mubci_history history, uint32_t number, uint32_t missing, int32_t after) {
    int32_t counts[MUBCI_BRIDGE_HISTORY];
    uint32_t at = number % MUBCI_BRIDGE_HISTORY;
    for (uint32_t i = 0; i < MUBCI_BRIDGE_HISTORY; i++) {
        counts[i] = history[at];
        at = at + 1 < MUBCI_BRIDGE_HISTORY ? at + 1 : 0;
    }
    const int16_t *row = weights[is_at_60_hz(counts)][missing - 1];
    const int32_t last = counts[MUBCI_BRIDGE_HISTORY - 1];
    int64_t sum = (int64_t)row[MUBCI_BRIDGE_HISTORY - 1] * (after - last);
    for (uint32_t i = 0; i + 1 < MUBCI_BRIDGE_HISTORY; i++) {
        sum += (int64_t)row[i] * (counts[i] - last);
    }
    const int32_t count = last + (int32_t)(sum >> BRIDGE_WEIGHT_BITS);
    return count > LARGEST_COUNT ? LARGEST_COUNT : count < ~LARGEST_COUNT ? ~LARGEST_COUNT : count;
}
