/* The replies that every firmware gives alike. Their fields are in docs/internals/protocol.md. */
#ifndef MUBCI_REPLIES_H
#define MUBCI_REPLIES_H

#include "../runtime/mubci_kernel.h"
#include "mubci_bench.h"
#include "mubci_protocol.h"

/* What INFO tells. A reference pin of 0 says that the firmware is not mubci's own. */
typedef struct {
    const char *name;
    uint32_t clock_hz, flash_bytes, static_ram_bytes, arena_bytes, stack_bytes, stack_used_bytes;
    uint8_t tick_unit, model_status, chips, origin, watchdog_fired;
    uint32_t slot_bytes, overruns, dropped;
    uint8_t reference_pin, chip_id, gain_code;
} mubci_info;

void mubci_put_info(mubci_frame *reply, const mubci_info *info);

/* A decision as it is sent. The values have room for `without` too. */
typedef struct {
    uint32_t sample;
    uint8_t label, best, fault, channel;
    float confidence, values[2 * MUBCI_MAX_CLASSES + 2];
} mubci_sent_decision;

/* Fills in the decoder's latest, and returns how many of the bytes it has used. */
uint32_t mubci_pack_decision(const mubci_decoder *decoder, mubci_sent_decision *fields);

/* Answers RESET, RESTART, ALIGN, FREEZE, INJECT, READ_STAGE or READ_MODEL. */
protocol_refusal mubci_use_decoder(const mubci_bench *bench, const mubci_frame *request, mubci_frame *reply);

#endif
