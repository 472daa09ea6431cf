/* The messages in frames. Their fields are in docs/internals/protocol.md.
 * No public header includes this one, so its names need no prefix. */
#ifndef MUBCI_PROTOCOL_H
#define MUBCI_PROTOCOL_H

#include "../mubci.h"

#define FRAME_START 0x28
#define FRAME_END 0x29

#define PROTOCOL_VERSION 1
#define PROTOCOL_PROBE 0x7C      /* '|', which a stock Cyton ignores. */
#define PROTOCOL_ALIVE 0x2E      /* '.', which a host sends to keep its settings in force... */
#define PROTOCOL_SILENCE_MS 4000 /* ...since they end after this long without it. */
#define PROTOCOL_REPLY 0x80      /* Added to a request's type. */

typedef enum {
    MESSAGE_HELLO = 0,
    MESSAGE_INFO = 1,
    MESSAGE_RESET = 2,
    MESSAGE_RESTART = 3,
    MESSAGE_ALIGN = 4,
    MESSAGE_INJECT = 5,
    MESSAGE_READ_STAGE = 6,
    MESSAGE_READ_MODEL = 7,
    MESSAGE_FREEZE = 8,
    MESSAGE_BENCH = 9,
    MESSAGE_UPLOAD = 10,
    MESSAGE_ERASE = 11,
    MESSAGE_WRITE = 12,
    MESSAGE_TRY = 13,
    MESSAGE_COMMIT = 14,
    MESSAGE_STREAM = 15,
    MESSAGE_SENSITIVITY = 16,
    MESSAGE_REGISTERS = 17,
    MESSAGE_CLOCK = 18,
    MESSAGE_TIMING = 19,
    MESSAGE_SAMPLES = 64,
    MESSAGE_DECISION = 65,
    MESSAGE_STATUS = 66,
    MESSAGE_STAMPS = 67,
    MESSAGE_REFUSED = 126,
    MESSAGE_DAMAGED = 127,
} protocol_message;

typedef enum {
    REFUSAL_NONE = 0,
    REFUSAL_UNKNOWN_REQUEST = 1,
    REFUSAL_BAD_REQUEST = 2,
    REFUSAL_NO_MODEL = 3,
    REFUSAL_NOT_ON_BENCH = 4,
    REFUSAL_TOO_LARGE = 5,
    REFUSAL_FLASH_FAILED = 6,
    REFUSAL_NO_CONVERTER = 7,
    REFUSAL_NO_STORE = 8,
} protocol_refusal;

/* What a board sends unasked. A STREAM request chooses among the first three. */
typedef enum {
    STREAM_OFF = 0,
    STREAM_LABELS = 1,
    STREAM_EEG = 2,
    STREAM_CYTON = 3,
} protocol_stream;

/* What a board's counter counts. */
typedef enum {
    TICKS_CYCLES = 0,
    TICKS_INSTRUCTIONS = 1, /* On an emulator, which has no cycle counter. */
    TICKS_UNTIMED = 2,      /* Nothing: the board has no counter, or is a stand-in that runs natively. */
} board_tick_unit;

/* A decision's fault and channel as they are sent. A host drops a decision whose fault it does not know. So
 * those after MUBCI_FAULT_RAILED go as settling, which has no channel, with the channels 1, 2 and so on. */
static inline uint8_t mubci_sent_fault(const mubci_decision *decision) {
    return decision->fault > MUBCI_FAULT_RAILED ? (uint8_t)MUBCI_FAULT_SETTLING : (uint8_t)decision->fault;
}

static inline uint8_t mubci_sent_channel(const mubci_decision *decision) {
    return (uint8_t)(decision->fault > MUBCI_FAULT_RAILED ? decision->fault - MUBCI_FAULT_RAILED
                                                          : decision->channel);
}

#endif
