/* The public declarations of the released mubci.h. This builds only while each is still there, with its type.
 */
#include "mubci.h"

#define VALUE(name, number) _Static_assert(name == number, #name " has another value")
#define FIELD(owner, name, ...)                                                                              \
    _Static_assert(_Generic(((owner *)0)->name, __VA_ARGS__: 1, default: 0), #name " has another type")
/* There may be new fields, but the released ones keep their order. */
#define FIELD_AFTER(owner, before, name, ...)                                                                \
    FIELD(owner, name, __VA_ARGS__);                                                                         \
    _Static_assert(offsetof(owner, before) < offsetof(owner, name), #name " has moved")

VALUE(MUBCI_OK, 0);
VALUE(MUBCI_NOT_AN_IMAGE, 1);
VALUE(MUBCI_NEWER_IMAGE, 2);
VALUE(MUBCI_DAMAGED_IMAGE, 3);
VALUE(MUBCI_INVALID_IMAGE, 4);
VALUE(MUBCI_UNKNOWN_STAGE, 5);
VALUE(MUBCI_ARENA_TOO_SMALL, 6);
VALUE(MUBCI_MISALIGNED, 7);
VALUE(MUBCI_IDLE, 254);
VALUE(MUBCI_BAD_SIGNAL, 255);
VALUE(MUBCI_MAX_WITHOUT, 2);
VALUE(MUBCI_NO_CHANNEL, 255);
VALUE(MUBCI_FAULT_NONE, 0);
VALUE(MUBCI_FAULT_SETTLING, 1);
VALUE(MUBCI_FAULT_ARTEFACT, 2);
VALUE(MUBCI_FAULT_FLAT, 3);
VALUE(MUBCI_FAULT_RAILED, 4);

mubci_status a_status;
mubci_fault a_fault;

FIELD(mubci_header, magic, uint32_t);
FIELD_AFTER(mubci_header, magic, version, uint32_t);
FIELD_AFTER(mubci_header, version, image_bytes, uint32_t);
FIELD_AFTER(mubci_header, image_bytes, crc, uint32_t);
FIELD_AFTER(mubci_header, crc, arena_bytes, uint32_t);
FIELD_AFTER(mubci_header, arena_bytes, channels, uint32_t);
FIELD_AFTER(mubci_header, channels, rate_hz, uint32_t);
FIELD_AFTER(mubci_header, rate_hz, classes, uint32_t);
FIELD_AFTER(mubci_header, classes, window, uint32_t);
FIELD_AFTER(mubci_header, window, hop, uint32_t);
FIELD_AFTER(mubci_header, hop, lead, uint32_t);
FIELD_AFTER(mubci_header, lead, threshold, float);
FIELD_AFTER(mubci_header, threshold, dwell, uint32_t);
FIELD_AFTER(mubci_header, dwell, name_bytes, uint32_t);
FIELD_AFTER(mubci_header, name_bytes, stages, uint32_t);

FIELD(mubci_decision, sample, uint32_t);
FIELD_AFTER(mubci_decision, sample, label, uint32_t);
FIELD_AFTER(mubci_decision, label, best, uint32_t);
FIELD_AFTER(mubci_decision, best, fault, uint32_t);
FIELD_AFTER(mubci_decision, fault, channel, uint32_t);
FIELD_AFTER(mubci_decision, channel, confidence, float);
FIELD_AFTER(mubci_decision, confidence, probabilities, const float *);
FIELD_AFTER(mubci_decision, probabilities, evidence, const float *);
FIELD_AFTER(mubci_decision, evidence, threshold, float);
FIELD_AFTER(mubci_decision, threshold, without, uint32_t *);

FIELD(mubci_decoder, model, const mubci_header *);
FIELD_AFTER(mubci_decoder, model, decision, mubci_decision);
FIELD_AFTER(mubci_decoder, decision, clock, uint32_t (*)(void));
FIELD_AFTER(mubci_decoder, clock, frozen, bool);

/* Taking their addresses makes the linker find them too. */
mubci_status (*released_image_check)(const void *image, size_t size,
                                     uint32_t *arena_bytes) = mubci_image_check;
mubci_status (*released_decoder_init)(mubci_decoder *decoder, const void *image, size_t size, void *arena,
                                      size_t arena_bytes) = mubci_decoder_init;
bool (*released_decoder_push)(mubci_decoder *decoder, const int32_t *counts) = mubci_decoder_push;
bool (*released_decoder_push_paced)(mubci_decoder *decoder, const int32_t *counts) = mubci_decoder_push_paced;
bool (*released_decoder_work)(mubci_decoder *decoder) = mubci_decoder_work;
bool (*released_decoder_align)(mubci_decoder *decoder, uint32_t samples) = mubci_decoder_align;
void (*released_decoder_restart)(mubci_decoder *decoder) = mubci_decoder_restart;
void (*released_decoder_reset)(mubci_decoder *decoder) = mubci_decoder_reset;
const char *(*released_label_name)(const mubci_header *model, uint32_t label) = mubci_label_name;
const char *(*released_channel_name)(const mubci_header *model, uint32_t index) = mubci_channel_name;
uint32_t (*released_channel_input)(const mubci_header *model, uint32_t index) = mubci_channel_input;
float (*released_set_false_activations)(mubci_decoder *decoder,
                                        float per_minute) = mubci_decoder_set_false_activations;

int main(void) {
    return 0;
}
