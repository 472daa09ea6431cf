/* Fills in the conversions that a board has missed, so that the decoder can go on. Portable C99.
 *
 * Mains hum can be a hundred times the EEG. A straight line across a gap, or a splice, breaks its wave and
 * leaves a spike in every band. So a missing count is estimated from the counts around it. */
#ifndef MUBCI_BRIDGE_H
#define MUBCI_BRIDGE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MUBCI_LONGEST_BRIDGE 12 /* Conversions: 50 ms. After a longer gap, restart the decoder. */
#define MUBCI_BRIDGE_HISTORY 12

/* One channel's latest counts at 250 Hz. Conversion `n` is at `n % MUBCI_BRIDGE_HISTORY`. */
typedef int32_t mubci_history[MUBCI_BRIDGE_HISTORY];

/* The count of conversion `number`, which is the first of `missing` in a row, from 1 to MUBCI_LONGEST_BRIDGE.
 * `after` is the count that follows them. Put the result in the history, and ask for the next. */
int32_t mubci_bridge(const mubci_history history, uint32_t number, uint32_t missing, int32_t after);

#ifdef __cplusplus
}
#endif

#endif
