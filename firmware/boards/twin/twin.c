/* The core as a shared library for the host. These functions keep ctypes away from struct layouts. */
#include "mubci.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

EXPORT size_t twin_decoder_bytes(void) {
    return sizeof(mubci_decoder);
}

EXPORT int twin_check(const void *image, size_t size, uint32_t *arena_bytes) {
    return (int)mubci_image_check(image, size, arena_bytes);
}

EXPORT int twin_init(mubci_decoder *decoder, const void *image, size_t size, void *arena,
                     size_t arena_bytes) {
    return (int)mubci_decoder_init(decoder, image, size, arena, arena_bytes);
}

EXPORT void twin_reset(mubci_decoder *decoder) {
    mubci_decoder_reset(decoder);
}

EXPORT void twin_restart(mubci_decoder *decoder) {
    mubci_decoder_restart(decoder);
}

EXPORT void twin_freeze(mubci_decoder *decoder, bool frozen) {
    decoder->frozen = frozen;
}

EXPORT float twin_set_false_activations(mubci_decoder *decoder, float per_minute) {
    return mubci_decoder_set_false_activations(decoder, per_minute);
}

EXPORT bool twin_align(mubci_decoder *decoder, uint32_t samples) {
    return mubci_decoder_align(decoder, samples);
}

/* Pushes samples until one brings a decision, which it returns, or until `*taken` reaches `samples`. */
EXPORT const mubci_decision *twin_feed(mubci_decoder *decoder, const int32_t *counts, size_t samples,
                                       size_t *taken) {
    while (*taken < samples) {
        if (mubci_decoder_push(decoder, counts + (*taken)++ * decoder->model->channels)) {
            return &decoder->decision;
        }
    }
    return NULL;
}

EXPORT const void *twin_output(const mubci_decoder *decoder, uint32_t stage, uint32_t *bytes) {
    *bytes = decoder->stages[stage].output_bytes;
    return decoder->stages[stage].output;
}
