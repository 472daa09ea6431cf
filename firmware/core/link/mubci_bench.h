/* The board's side of `mubci hil --port`, for your own firmware. It needs only a decoder and a serial line.
 *
 * A host puts the board "on the bench", pushes samples into your decoder, and reads back what every stage
 * made of them. Afterwards the decoder is reset, and has your own settings again. */
#ifndef MUBCI_BENCH_H
#define MUBCI_BENCH_H

#include "../mubci.h"
#include "mubci_frame.h"

#ifdef __cplusplus
extern "C" {
#endif

/* It takes about 2 kB, so keep it off the stack. */
typedef struct mubci_bench {
    /* While this is set, the decoder is the host's: push no sample, and give no command. */
    bool active;

    /* The rest of the public fields are optional. Set them after init. */
    const char *name;         /* The host is told its first 16 bytes. */
    uint32_t (*clock)(void);  /* A counter that runs up through all 32 bits, such as DWT->CYCCNT... */
    uint32_t clock_hz;        /* ...and how fast it does. Without both, time is not measured. */
    bool counts_instructions; /* Set this if the counter is an emulator's. `clock_hz` is then the CPU's. */
    void (*hold_interrupts)(bool held); /* Called around each push, so that only the decoder is timed. */

    /* Private. */
    mubci_decoder *decoder;
    mubci_send send;
    uint32_t (*answer)(struct mubci_bench *bench, const mubci_frame *request, mubci_frame *reply);
    struct {
        uint32_t (*clock)(void);
        float threshold;
        bool frozen;
    } owners;         /* The decoder's settings from before the bench. */
    uint8_t answered; /* The type of the request that `reply` answers. */
    mubci_frame_parser parser;
    mubci_frame reply;
} mubci_bench;

/* `decoder` has been through mubci_decoder_init. */
void mubci_bench_init(mubci_bench *bench, mubci_decoder *decoder, mubci_send send);

/* Takes bytes from the host, and sends the reply to any request that they complete. That may take as long
 * as a decision does, so call it where you push samples, and not in an interrupt. */
void mubci_bench_receive(mubci_bench *bench, const uint8_t *bytes, size_t count);

/* Takes the decoder back, as a host does when it has finished. Call it if the host has died. */
void mubci_bench_leave(mubci_bench *bench);

/* Private: takes one byte as mubci_bench_receive does, and says what it was. */
mubci_frame_event mubci_bench_take(mubci_bench *bench, uint8_t byte);

#ifdef __cplusplus
}
#endif

#endif
