/* Looks at every channel, and has the later stages given a stand-in for one that has failed. A kernel makes
 * these calls in this order. They read the counts that it has put in `decoder->counts`. */
#ifndef MUBCI_LOOKS_H
#define MUBCI_LOOKS_H

#include "../maths/mubci_tuning.h"
#include "mubci_stand_ins.h"

#define LOOKS 16         /* In a block. */
#define LOOK_LIMIT 16383 /* A block's squares fit in 32 bits. */
#define USUAL 32         /* A channel's power and surprise in training, once they are ratios. */

static inline int32_t mubci_look_limited(int32_t value) {
    return value > LOOK_LIMIT ? LOOK_LIMIT : value < -LOOK_LIMIT ? -LOOK_LIMIT : value;
}

bool mubci_looks_plan(mubci_plan *plan);
void mubci_looks_reset(mubci_decoder *decoder, const mubci_stage *stage);

/* A gap ends the block, but what has failed stays so. */
static inline void mubci_looks_restart(const mubci_decoder *decoder, const mubci_stage *stage) {
    repair_state *state = stage->state;
    state->phase = state->look = 0;
    state->altered = decoder->without[0] != MUBCI_NO_CHANNEL;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        sums_of(stage)[c] = state->channels[c].offset = 0;
    }
}

/* The taps add up to 0, so an electrode's offset cancels even though the sums wrap. */
static inline void add_to_looks(uint32_t *sums, const int32_t *measured, uint32_t count, uint32_t tap) {
#ifdef MUBCI_ARM_DSP
    uint32_t a, b; /* Four such would leave GCC too few registers when it keeps a frame pointer. */
    /* clang-format off */
    __asm__ volatile(
        "subs %[count], #4\n blo 2f\n"
        "1: ldrd %[a], %[b], [%[measured]], #8\n ldmia %[sums], {r2-r5}\n"
        "mla r2, %[a], %[tap], r2\n mla r3, %[b], %[tap], r3\n ldrd %[a], %[b], [%[measured]], #8\n"
        "subs %[count], #4\n mla r4, %[a], %[tap], r4\n mla r5, %[b], %[tap], r5\n"
        "stmia %[sums]!, {r2-r5}\n bhs 1b\n"
        "2: lsls %[count], %[count], #31\n bcc 3f\n"
        "ldmia %[measured]!, {r4, r5}\n ldmia %[sums], {r2, r3}\n"
        "mla r2, r4, %[tap], r2\n mla r3, r5, %[tap], r3\n stmia %[sums]!, {r2, r3}\n"
        "3: bpl 4f\n"
        "ldr r4, [%[measured]]\n ldr r2, [%[sums]]\n mla r2, r4, %[tap], r2\n str r2, [%[sums]]\n 4:\n"
        : [sums] "+&r"(sums), [measured] "+&r"(measured), [count] "+&r"(count), [a] "=&r"(a), [b] "=&r"(b)
        : [tap] "r"(tap)
        : "cc", "memory", "r2", "r3", "r4", "r5");
    /* clang-format on */
#else
    for (const uint32_t *end = sums + count; sums < end; sums++) {
        *sums += tap * (uint32_t)*measured++;
    }
#endif
}

/* Takes a sample. Returns true if that ends a frame, whose looks are then in `sums_of`. */
static inline bool mubci_looks_take(const mubci_decoder *decoder, const mubci_stage *stage) {
    const repair_parameters *repair = stage->parameters;
    repair_state *state = stage->state;
    if (decoder->age == 1) {
        mubci_looks_restart(decoder, stage);
    }
    const uint32_t tap = (uint32_t)(int32_t)taps_of(repair)[state->phase++];
    add_to_looks(sums_of(stage), decoder->counts, stage->inputs, tap);
    return state->phase == repair->frame;
}

/* Adds the frame's looks to each channel's power and surprise. Returns true if that ends a block. */
bool mubci_looks_end_frame(const mubci_decoder *decoder, const mubci_stage *stage);
/* Turns the block's sums into ratios to training's. */
void mubci_looks_rate(const mubci_stage *stage);
/* Moves each channel's doubt by those ratios, and changes the stand-ins to match. */
void mubci_looks_judge(mubci_decoder *decoder, const mubci_stage *stage);

/* Reports a noisy channel that has no stand-in. The output is the channels that have one, as floats. */
void mubci_looks_decide(mubci_decoder *decoder, const mubci_stage *stage);

#endif
