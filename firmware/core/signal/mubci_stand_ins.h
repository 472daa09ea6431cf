/* The stand-in for a failed channel: its least-squares prediction from the other channels,
 * plus noise like the part that cannot be predicted.
 *
 * The counts that it gives have no step where a channel is left out or taken back. They may thus lie
 * anywhere, and wrap: only their differences mean anything. */
#ifndef MUBCI_STAND_INS_H
#define MUBCI_STAND_INS_H

#include "../runtime/mubci_kernel.h"

#define FRACTION_BITS 12 /* Of the taps and the weights. */
#define NOISE_TAPS 32

/* Followed by the filter's taps, a channel_model for each channel, and a row of weights for each. */
typedef struct {
    uint32_t frame;
    uint32_t room; /* How many channels it may do without. */
    int32_t rail;
    /* Surprise, as a multiple of the usual: that adds doubt, that keeps it, and that spoils the signal. */
    uint32_t noisy, clean, spoiling;
} repair_parameters;

typedef struct {
    uint32_t power, surprise; /* A 32nd of the usual. */
    uint32_t spare;           /* Whether the decoder can do without it. */
    float spread;             /* The RMS of what cannot be predicted, in uV. Only the host reads it. */
    int16_t noise[NOISE_TAPS];
} channel_model;

typedef struct {
    uint32_t power, surprise;
    uint32_t offset;
    uint8_t doubt;
    bool failed, dead;
} channel_state;

/* Followed by each channel's unfinished look, and then by the counts that it gives. */
typedef struct {
    uint32_t phase;
    int32_t gain; /* Of a prediction, when the channel beside it is predicted too. */
    uint8_t look;
    uint8_t spoiled; /* A noisy channel that it cannot do without, if any. */
    bool altered;    /* Whether the counts that it gives differ from those that it takes. */
    channel_state channels[];
} repair_state;

static inline const int16_t *taps_of(const repair_parameters *repair) {
    return (const int16_t *)(repair + 1);
}

static inline const channel_model *models_of(const repair_parameters *repair) {
    return (const channel_model *)(taps_of(repair) + repair->frame);
}

static inline const int16_t *weights_of(const mubci_stage *stage, uint32_t channel) {
    return (const int16_t *)(models_of(stage->parameters) + stage->inputs) + channel * stage->inputs;
}

static inline uint32_t *sums_of(const mubci_stage *stage) {
    return (uint32_t *)(((repair_state *)stage->state)->channels + stage->inputs);
}

/* A channel's prediction from the others' values, with FRACTION_BITS more bits. */
int64_t mubci_weighted(const mubci_stage *stage, uint32_t channel, const int32_t *values);
/* Replaces the values of the channels that it does without. Two of them each enter the other's prediction. */
void mubci_predict(const mubci_decoder *decoder, const mubci_stage *stage, int32_t *values);
/* Adds this sample's counts to the offsets, times `sign`. Called with 1 before a change of how the counts are
 * made, and with -1 after it, this keeps the change from making a step. */
void mubci_move_offsets(const mubci_decoder *decoder, const mubci_stage *stage, int32_t sign);
/* Does without other channels from this sample on. */
void mubci_switch_stand_ins(mubci_decoder *decoder, const mubci_stage *stage, const uint32_t *chosen);
/* Makes this sample's counts the ones with stand-ins. */
void mubci_give_stand_ins(mubci_decoder *decoder, const mubci_stage *stage);

#endif
