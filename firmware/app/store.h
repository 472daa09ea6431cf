/* Two flash slots for models, and the linked model behind them.
 *
 * An upload goes to the slot that the active model does not touch, and counts for nothing until its record
 * is written. So whenever the power fails, the old or the new model is there, whole. */
#ifndef STORE_H
#define STORE_H

#include "board.h"
#include "link/mubci_protocol.h"
#include "mubci.h"

#define STORE_RECORD_BYTES 16

typedef enum {
    ORIGIN_LINKED = 0,
    ORIGIN_SLOT_A = 1,
    ORIGIN_SLOT_B = 2,
} store_origin;

/* Loads the newest stored model that the core accepts, or else the linked one. Ends any upload. */
mubci_status store_load(const board_facts *board, mubci_decoder *decoder);

/* Where the active model is. */
store_origin store_active(void);

/* The largest image that can be uploaded: 0 on a board without a store, which lacks the functions below. */
uint32_t store_room(void);

/* The steps of an upload, in order. `store_erase` clears one sector; call it until none is left. */
protocol_refusal store_begin(uint32_t bytes);
uint32_t store_sectors_left(void);
protocol_refusal store_erase(void);
protocol_refusal store_write(uint32_t offset, const void *words, uint32_t bytes);
uint32_t store_written(void);

/* Loads the upload without making it active. If the core refuses it, the decoder is unchanged. */
mubci_status store_try(mubci_decoder *decoder);

/* Makes the upload active, if it has been tried. */
protocol_refusal store_commit(void);

#endif
