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

/* Makes each channel's count of conversion `number`, the first of 1 to MUBCI_LONGEST_BRIDGE that are
 * `missing`. `after` has the counts that follow them. Put what it has `made` in the histories, and ask for
 * the next. */
void mubci_bridge(mubci_history *histories, uint32_t channels, uint32_t number, uint32_t missing,
                  const int32_t *after, int32_t *made);

#ifdef __cplusplus
}
#endif

#endif
