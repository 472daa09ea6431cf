/* Feeds the frame parser noise and damaged frames. Usage: frames INPUTS SEED */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "chance.h"
#include "link/mubci_frame.h"
#include "link/mubci_protocol.h"

static uint8_t line[4 * MUBCI_FRAME_MAX_PAYLOAD];
static uint32_t length;

static void put(const uint8_t *bytes, size_t count) {
    memcpy(line + length, bytes, count);
    length += (uint32_t)count;
}

static void damage(void) {
    uint32_t at = below(length), kind = below(5);
    if (kind == 0 && length > 1) {
        memmove(line + at, line + at + 1, --length - at);
    } else if (kind == 1) {
        memmove(line + at + 1, line + at, length++ - at);
        line[at] = (uint8_t)chance();
    } else if (kind == 2) {
        length = at + 1;
    } else {
        line[at] ^= (uint8_t)(1 << below(8));
    }
}

int main(int count, char **arguments) {
    assert(count == 3);
    mubci_frame_parser *parser = calloc(1, sizeof *parser);
    uint8_t payload[2 * MUBCI_FRAME_MAX_PAYLOAD];
    unsigned long accepted = 0;
    chance_seed(strtoull(arguments[2], NULL, 10));
    for (long inputs = atol(arguments[1]); inputs > 0; inputs--) {
        uint32_t size = below(16)  ? below(64)
                        : below(2) ? MUBCI_FRAME_MAX_PAYLOAD - 8 + below(16)
                                   : below(sizeof payload);
        for (uint32_t i = 0; i < size; i++) {
            payload[i] = (uint8_t)chance();
        }
        /* Noise first, so that the frame finds the parser in any state. */
        for (uint32_t i = 0; i < size % 8; i++) {
            mubci_frame_parse(parser, below(4) ? payload[i] : FRAME_START);
        }
        length = 0;
        mubci_frame_send((uint8_t)inputs, (uint8_t)size, payload, size, put);
        assert(length == mubci_frame_line_bytes(size));
        uint32_t faults = below(4), found = 0;
        for (uint32_t i = 0; i < faults; i++) {
            damage();
        }
        for (uint32_t i = 0; i < length; i++) {
            if (mubci_frame_parse(parser, line[i]) == MUBCI_FRAME_COMPLETE) {
                const mubci_frame *got = &parser->frame;
                assert(got->type == (uint8_t)inputs && got->length == size &&
                       size <= MUBCI_FRAME_MAX_PAYLOAD);
                assert(memcmp(got->payload, payload, size) == 0);
                found++;
            }
        }
        assert(faults > 0 || found == (size <= MUBCI_FRAME_MAX_PAYLOAD));
        accepted += found;
        mubci_frame_parse(parser,
                          FRAME_END - 2); /* Or the next noise could complete a frame that was cut short. */
    }
    printf("%lu 0\n", accepted);
    free(parser);
    return 0;
}
