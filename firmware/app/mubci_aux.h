/* A decision in the six aux bytes of a Cyton packet. Portable C99. See docs/internals/protocol.md. */
#ifndef MUBCI_AUX_H
#define MUBCI_AUX_H

#include "mubci.h"

#ifdef __cplusplus
extern "C" {
#endif

#define MUBCI_AUX_BYTES 6

/* Add 1 to `sequence` for each decision, and repeat the bytes in every packet until the next. Six zeros,
 * which fail the check, stand for no decision. */
void mubci_aux_encode(const mubci_decision *decision, uint8_t sequence, uint8_t aux[MUBCI_AUX_BYTES]);

/* The conversions that were missed, and the channels that the decoder is doing without, of up to 15. Send it
 * now and then in place of the decision. A reader that knows only decisions finds its CRC wrong, and one that
 * checks nothing still finds the label. */
void mubci_aux_encode_status(const mubci_decision *decision, uint16_t missed, uint8_t aux[MUBCI_AUX_BYTES]);

/* The Cyton's commands are single characters, so a rate of false activations is counted up: 'k' goes back
 * to the threshold from training, each 'l' then adds 0.1 a minute, and each 'm' adds 1. The soft reset, 'v',
 * also goes back. `tenths` holds the count. Any other command changes nothing. */
void mubci_aux_tune(mubci_decoder *decoder, char command, uint16_t *tenths);

#ifdef __cplusplus
}
#endif

#endif
