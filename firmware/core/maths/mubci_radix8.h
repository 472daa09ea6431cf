/* Radix-8 butterflies of a decimation in frequency. Outputs are stored in the order 0 4 2 6 1 5 3 7. */
#ifndef MUBCI_RADIX8_H
#define MUBCI_RADIX8_H

#include "mubci_fft.h"

/* In each block of 8 `count` points before `end`, `count` butterflies over points that lie `count` apart.
 * Each has seven twiddles. The first one's are 1, and are not read. `count` is at least 2. */
void mubci_radix8_pass(mubci_complex *points, const mubci_complex *end, uint32_t count,
                       const mubci_complex *twiddles);

/* `count` butterflies over eight neighbouring points each, with no twiddles. */
void mubci_radix8_last(mubci_complex *points, uint32_t count);

#endif
