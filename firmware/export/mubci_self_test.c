/* Runs the model's test vectors: a synthetic signal, and the CRC of every stage's output in each decision. */
#include "../core/runtime/mubci_crc.h"
#include "mubci_model.h"
#include "mubci_model_vectors.h"

static bool has_the_outputs(const mubci_decoder *decoder, const uint32_t *digests) {
    bool same = decoder->decision.fault != MUBCI_FAULT_NO_NETWORK;
    for (uint32_t i = 0; i < VECTOR_STAGES; i++) {
        const mubci_stage *stage = &decoder->stages[i];
        same = same && mubci_crc32(0, stage->output, stage->output_bytes) == digests[i];
    }
    return same;
}

static bool meets_the_vectors(mubci_decoder *decoder) {
    uint32_t decisions = 0;
    for (uint32_t sample = 0; sample < VECTOR_SAMPLES; sample++) {
        int32_t counts[MUBCI_MODEL_CHANNELS];
        for (uint32_t c = 0; c < MUBCI_MODEL_CHANNELS; c++) {
            counts[c] = vector_counts[c * VECTOR_PERIOD + sample % VECTOR_PERIOD];
        }
        if (mubci_decoder_push(decoder, counts)) {
            if (decisions == VECTOR_DECISIONS ||
                !has_the_outputs(decoder, vector_digests + decisions * VECTOR_STAGES)) {
                return false;
            }
            decisions++;
        }
    }
    return decisions == VECTOR_DECISIONS;
}

bool mubci_model_self_test(mubci_decoder *decoder) {
    if (decoder->model == NULL || decoder->model->crc != VECTOR_IMAGE_CRC) {
        return false;
    }
    const bool frozen = decoder->frozen;
    decoder->frozen = false;
    mubci_decoder_reset(decoder);
    const bool passed = meets_the_vectors(decoder);
    mubci_decoder_reset(decoder);
    decoder->frozen = frozen;
    return passed;
}
