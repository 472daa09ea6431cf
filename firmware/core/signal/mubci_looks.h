/* Looks at every channel, and has the later stages given a stand-in for one that has failed. A kernel makes
 * these calls in this order. They read the counts that it has put in `decoder->counts`. */
#ifndef MUBCI_LOOKS_H
#define MUBCI_LOOKS_H

#include "mubci_stand_ins.h"

#define LOOKS 16         /* In a block. */
#define LOOK_LIMIT 16383 /* A block's squares fit in 32 bits. */
#define USUAL 32         /* A channel's power and surprise in training, once they are ratios. */

static inline int32_t mubci_look_limited(int32_t value) {
    return value > LOOK_LIMIT ? LOOK_LIMIT : value < -LOOK_LIMIT ? -LOOK_LIMIT : value;
}

bool mubci_looks_plan(mubci_plan *plan);
void mubci_looks_reset(mubci_decoder *decoder, const mubci_stage *stage);

/* Takes a sample. Returns true if that ends a frame, whose looks are then in `sums_of`. */
bool mubci_looks_take(const mubci_decoder *decoder, const mubci_stage *stage);
/* Adds the frame's looks to each channel's power and surprise. Returns true if that ends a block. */
bool mubci_looks_end_frame(const mubci_decoder *decoder, const mubci_stage *stage);
/* Turns the block's sums into ratios to training's. */
void mubci_looks_rate(const mubci_stage *stage);
/* Moves each channel's doubt by those ratios, and changes the stand-ins to match. */
void mubci_looks_judge(mubci_decoder *decoder, const mubci_stage *stage);

/* Reports a noisy channel that has no stand-in. The output is the channels that have one, as floats. */
void mubci_looks_decide(mubci_decoder *decoder, const mubci_stage *stage);

#endif
