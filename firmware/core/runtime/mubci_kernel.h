/* The contract between the decoder and the kernels that implement stages. */
#ifndef MUBCI_KERNEL_H
#define MUBCI_KERNEL_H

#include "../maths/mubci_maths.h"
#include "../mubci.h"
#include "mubci_kinds.h"

#define MUBCI_IMAGE_MAGIC 0x4942554D /* "MUBI" */
#define MUBCI_IMAGE_VERSION 2

/* These bounds keep every product of sizes inside 32 bits. */
#define MUBCI_MAX_CHANNELS 128
#define MUBCI_MAX_CLASSES 32
#define MUBCI_MAX_SAMPLES 16384
#define MUBCI_MAX_VALUES 65536
#define MUBCI_MAX_ARENA_BYTES 0x4000000

/* A kernel adds this to a fault that is to outrank those which later stages find. The decoder takes it off.
 */
#define MUBCI_OVERRIDING 8u

/* Precedes each stage's parameters in an image. */
typedef struct {
    uint32_t kind;   /* See mubci_kinds.h. */
    uint32_t input;  /* 0 for the raw counts, or an earlier stage's position plus 1. */
    uint32_t origin; /* The position of the float program's stage that it comes from. */
    uint32_t parameter_bytes;
} mubci_stage_header;

typedef enum {
    MUBCI_COUNTS, /* int32_t, new with each sample. */
    MUBCI_SIGNAL, /* float, new with each sample. */
    MUBCI_FIXED,  /* int16_t, new with each sample. */
    MUBCI_FLOATS, /* float, new with each decision. */
    MUBCI_INT8S,  /* int8_t, new with each decision. */
} mubci_type;

/* A MUBCI_FIXED value has this many bits after the point, and lies within the limit either side of 0. */
#define MUBCI_FIXED_BITS 9
#define MUBCI_FIXED_LIMIT 16384

/* Hands out an image's bytes, and never any beyond its end. */
typedef struct {
    const uint8_t *next;
    uint32_t bytes;
} mubci_cursor;

/* The next `count` items of `size` bytes, or NULL if they are not all there. Skips padding to a word. */
const void *mubci_cursor_take(mubci_cursor *cursor, uint32_t count, uint32_t size);

/* What a kernel is told about a stage, and what it answers. */
typedef struct {
    const mubci_header *model;
    mubci_cursor parameters;
    uint32_t inputs;
    /* The mubci_type and the size of each input from 0 to `position`, for a stage that reads several. */
    uint32_t position;
    const uint8_t *types;
    const uint32_t *counts;

    uint32_t outputs;
    /* Into how many parts `decide` and `adapt` can be cut, if the kernel has a `slice`. Any other kernel may
     * keep a number of its own here, which its hooks find in the stage. */
    uint32_t items;
    uint32_t state_bytes;
    uint32_t scratch_bytes; /* Shared by all stages, so it keeps nothing once a hook is through its items. */
} mubci_plan;

/* A detector's thresholds, by rising rate of false activations a minute. Its kernel gives the decoder this,
 * `decision.evidence` and any `margin`, on a reset. */
typedef struct mubci_curve {
    float release; /* A command ends when its evidence falls to this share of the threshold. */
    uint32_t count;
    struct {
        float rate, threshold;
    } points[];
} mubci_curve;

typedef void (*mubci_hook)(mubci_decoder *decoder, const mubci_stage *stage);

typedef struct mubci_kernel {
    mubci_type input_type;
    mubci_type output_type;
    /* Takes and checks all the parameters. If it returns true, the others stay in bounds. */
    bool (*plan)(mubci_plan *plan);
    /* Optional. Runs for each sample, when `age` counts it and `countdown` is the samples that remain
     * before a decision. At age 1 it sets up its own state. Returning false keeps the sample from the
     * later stages. */
    bool (*sample)(mubci_decoder *decoder, const mubci_stage *stage);
    /* Optional. Runs for each decision, after every stage has seen the sample. */
    mubci_hook decide;
    /* Optional. Runs after a decision on a good signal, unless the decoder is frozen. */
    mubci_hook adapt;
    /* Optional. Forgets what `adapt` has learnt. */
    mubci_hook reset;
    /* Optional. How many items fit in a sample period of a 40 MHz CPU with no FPU. `decide` and `adapt`
     * then do only the items from `decoder->begin` to `decoder->end`, while samples go on arriving. */
    uint32_t slice;
} mubci_kernel;

static inline bool mubci_does_without(const mubci_decoder *decoder, uint32_t channel) {
    return channel == decoder->without[0] || channel == decoder->without[1];
}

#define MUBCI_DECLARE_KERNEL(kind, name) extern const mubci_kernel mubci_##name##_kernel;
MUBCI_ALL_KERNELS(MUBCI_DECLARE_KERNEL)

/* Ends a decision, from its probabilities, its evidence and its fault. */
void mubci_choose_label(mubci_decoder *decoder);

/* Checks an image and finds the arena that it needs. Given a decoder, it also lays the stages out in
 * `arena`, which an earlier call must have shown to be large enough. */
mubci_status mubci_image_plan(const void *image, size_t size, uint32_t *arena_bytes, mubci_decoder *decoder,
                              uint8_t *arena);

#endif
