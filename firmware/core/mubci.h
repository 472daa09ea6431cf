/* The mubci core: EEG samples in, motor-imagery decisions out.
 *
 * It is freestanding C99: no heap, no libm, no mutable globals. The caller owns the decoder, its arena
 * and the model image, and keeps all three alive while decoding. Built without -ffast-math and without
 * fused multiply-add (-ffp-contract=off), it gives the same bits on every little-endian CPU with IEEE
 * 754 floats. */
#ifndef MUBCI_H
#define MUBCI_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "mubci_config.h"

/* Of the whole project. The Python package takes its version from this line. */
#define MUBCI_VERSION "0.3.0"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    MUBCI_OK = 0,
    MUBCI_NOT_AN_IMAGE = 1,
    MUBCI_NEWER_IMAGE = 2,
    MUBCI_DAMAGED_IMAGE = 3, /* Cut short, or its CRC is wrong. */
    MUBCI_INVALID_IMAGE = 4, /* Intact, but its sizes or shapes do not agree. */
    MUBCI_UNKNOWN_STAGE = 5,
    MUBCI_ARENA_TOO_SMALL = 6,
    MUBCI_MISALIGNED = 7, /* The image or the arena is not on a four-byte boundary. */
} mubci_status;

/* The start of a model image. `window`, `hop` and `lead` are in samples. */
typedef struct {
    uint32_t magic;
    uint32_t version;
    uint32_t image_bytes;
    uint32_t crc; /* CRC-32 of every byte after this field. */
    uint32_t arena_bytes;
    uint32_t channels;
    uint32_t rate_hz;
    uint32_t classes;
    uint32_t window;
    uint32_t hop;
    uint32_t lead;   /* How long before a decision the work on it begins. */
    float threshold; /* A command starts once its evidence, or else its confidence, has reached this... */
    uint32_t dwell;  /* ...in this many decisions in a row. */
    uint32_t name_bytes;
    uint32_t stages;
} mubci_header;

/* Labels other than a class's index. */
#define MUBCI_IDLE 254
#define MUBCI_BAD_SIGNAL 255

/* Why a window is a bad signal. */
typedef enum {
    MUBCI_FAULT_NONE = 0,
    MUBCI_FAULT_SETTLING = 1,
    MUBCI_FAULT_ARTEFACT = 2,
    MUBCI_FAULT_FLAT = 3,
    MUBCI_FAULT_RAILED = 4,
    MUBCI_FAULT_NO_HEAD = 5,    /* The reference is off, or the electrodes are. It names no channel. */
    MUBCI_FAULT_NO_NETWORK = 6, /* The network hook is missing, or has failed. Nor does this. */
} mubci_fault;

/* How many failed channels a decoder may do without, and what stands for none. */
#define MUBCI_MAX_WITHOUT 2
#define MUBCI_NO_CHANNEL 255

typedef struct {
    uint32_t sample;  /* Samples since the last reset, the window's last one included. Wraps. */
    uint32_t label;   /* What to act on: a class's index, MUBCI_IDLE or MUBCI_BAD_SIGNAL. */
    uint32_t best;    /* The most probable class, however unsure. */
    uint32_t fault;   /* A mubci_fault. */
    uint32_t channel; /* The one with the fault. */
    float confidence; /* The probability of `best`; 0 with a bad signal. */
    /* One for each class; what they lack of 1 is the probability of rest. Valid until the next decision. */
    const float *probabilities;
    /* The detector's evidence for each class, valid as long, or NULL if the model has no detector. With one,
     * a command lasts while its evidence does, so `label` may be another class than `best`. */
    const float *evidence;
    float threshold; /* The one in force. A reset leaves it as it is. */
    /* The failed channels that the decoder is doing without, in rising order, and then MUBCI_NO_CHANNEL. */
    uint32_t without[MUBCI_MAX_WITHOUT];
} mubci_decision;

/* Runs a network in place of the core's own kernels, for a model that was exported with a `--runtime`.
 * `network` counts from 0, in the order of the `.tflite` files. Both arrays are a tensor's values in its own
 * order and scale, and do not overlap. It is called once for each network in each decision, from within a
 * push. If it returns false, the decision is a bad signal. */
typedef bool (*mubci_network_hook)(void *context, uint32_t network, const int8_t *input, uint32_t inputs,
                                   int8_t *output, uint32_t outputs);

/* The range of the core's counts, either side of 0. */
#define MUBCI_RAIL_UV 187500.0f

/* Private. */
typedef struct {
    const struct mubci_kernel *kernel;
    const void *parameters;
    const void *input;
    void *output;
    void *state;
    uint32_t inputs, items;
    uint32_t output_bytes;
    uint32_t ticks;
} mubci_stage;

typedef struct {
    const mubci_header *model;
    mubci_decision decision; /* The latest. */
    /* Optional, set after init: a free-running counter, by which each stage's time is added up. */
    uint32_t (*clock)(void);
    /* Set this to stop adapting, and clear it to go on. A reset leaves it as it is. */
    bool frozen;
    /* Set these after init, if the model's networks run outside the core. */
    mubci_network_hook run_network;
    void *network_context;
    /* For mubci_decoder_push_uv: where your converter clips, if that is below MUBCI_RAIL_UV. Else 0. */
    float rail_uv;

    /* Private. */
    const int32_t *measured;
    const int32_t *counts; /* The measured ones, at training's scale and with any stand-ins. */
    uint32_t without[MUBCI_MAX_WITHOUT];
    void *scratch;
    uint32_t sample;
    uint32_t age; /* Samples since the last restart. Saturates. */
    uint32_t countdown;
    uint32_t unadapted;  /* Samples since the last adaptation, up to a window. */
    uint32_t elapsed;    /* Those that the pending decision adapts to; 0 if it does not. */
    uint32_t candidate;  /* The class that is nearest to a command. */
    uint32_t streak;     /* Confident decisions in a row for it. */
    uint32_t held;       /* Decisions that the command has lasted. */
    uint32_t max_hold;   /* The most that it may. */
    uint32_t spent;      /* A bit for each class that has met that limit, until its evidence falls. */
    float margin;        /* The evidence that a class needs on top if it is not `decision.best`. */
    uint32_t decisions;  /* Begun since the last restart, up to 2. */
    uint32_t task;       /* The pending decision's next hook, from 1; 0 if none is pending. */
    uint32_t begin, end; /* That hook's items. */
    bool can_defer;
    const struct mubci_curve *curve; /* The detector's, if there is one. */
    uint32_t sampling;               /* The stages up to the last one that takes samples. */
    mubci_stage stages[MUBCI_MAX_STAGES];
} mubci_decoder;

/* Checks an image, trusting nothing in it. `size` may exceed the image's own. If the result is MUBCI_OK
 * or MUBCI_ARENA_TOO_SMALL, `arena_bytes` (which may be NULL) receives the arena that it needs. */
mubci_status mubci_image_check(const void *image, size_t size, uint32_t *arena_bytes);

/* Checks the image and prepares to decode. After MUBCI_OK nothing else can fail. */
mubci_status mubci_decoder_init(mubci_decoder *decoder, const void *image, size_t size, void *arena,
                                size_t arena_bytes);

/* Takes one sample: a count at gain 24 (0.02235 uV) for each channel, in the model's order. Samples have
 * to come at the model's `rate_hz`. Returns true if `decoder->decision` is new. */
bool mubci_decoder_push(mubci_decoder *decoder, const int32_t *counts);

/* The same in microvolts, which are rounded to the counts that the twin gets. From 99% of `rail_uv` or of
 * MUBCI_RAIL_UV on, a channel is railed, and so is one that is NaN. */
bool mubci_decoder_push_uv(mubci_decoder *decoder, const float *samples_uv);

/* For a slow CPU: as mubci_decoder_push, but each call does only a small part of a decision's work. The
 * same decisions come out, some samples later. A model that keeps whole windows cannot be paced, and
 * decides at once. */
bool mubci_decoder_push_paced(mubci_decoder *decoder, const int32_t *counts);

/* Does the next such part without a sample, if `decoder->task` is not 0. Returns as a push does. */
bool mubci_decoder_work(mubci_decoder *decoder);

/* Shifts the decisions so that one falls on the `samples`-th push from now. Returns false, and changes
 * nothing, if that is not more than `lead` away, the window will not be full by then, or a paced decision
 * is pending. */
bool mubci_decoder_align(mubci_decoder *decoder, uint32_t samples);

/* Sets how many false activations a minute the detector may give. It takes the highest of the model's stored
 * rates that is not above `per_minute`, or else the lowest, and returns that rate. With 0, or if the model
 * has no detector, it goes back to the threshold from training and returns 0. */
float mubci_decoder_set_false_activations(mubci_decoder *decoder, float per_minute);

/* Notes a gap in the signal: filters and window start again, the label becomes MUBCI_IDLE, and a paced
 * decision that is pending never comes out. What is left of its work is done in this call. */
void mubci_decoder_restart(mubci_decoder *decoder);

/* Forgets everything that was pushed, and what it adapted to. */
void mubci_decoder_reset(mubci_decoder *decoder);

/* Names in UTF-8, from a checked image. NULL if there is no such label or channel. */
const char *mubci_label_name(const mubci_header *model, uint32_t label);
const char *mubci_channel_name(const mubci_header *model, uint32_t index);

/* The board's input that a channel of a checked image is wired to, counted from 0. It is below 256, and
 * may be one that your board lacks. */
uint32_t mubci_channel_input(const mubci_header *model, uint32_t index);

#ifdef __cplusplus
}
#endif

#endif
