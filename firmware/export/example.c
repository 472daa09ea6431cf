/* Reads samples of int32 counts from standard input, and prints each decision. On a board, call
 * mubci_decoder_push wherever a sample arrives, or mubci_decoder_push_uv if you have microvolts.
 *
 *     cc -O2 *.c -o example && ./example < counts.raw
 *
 * If the export has mubci_tflite_micro.cpp, link that and TFLite Micro too. */
#include <stdio.h>

#include "mubci.h"
#include "mubci_model.h"
#if MUBCI_MODEL_HOOKED_NETWORKS > 0
#include "mubci_tflite_micro.h"
#endif

static int fail(const char *why) {
    fprintf(stderr, "%s\n", why);
    return 1;
}

int main(void) {
    static mubci_decoder decoder;
    static uint32_t arena[MUBCI_MODEL_ARENA_WORDS];
    int32_t counts[MUBCI_MODEL_CHANNELS];
    if (mubci_decoder_init(&decoder, mubci_model, mubci_model_bytes, arena, sizeof arena) != MUBCI_OK)
        return fail("The core refuses the model.");
#if MUBCI_MODEL_HOOKED_NETWORKS > 0
    const char *trouble = mubci_tflite_micro_start(&decoder);
    if (trouble != NULL)
        return fail(trouble);
#endif
    if (!mubci_model_self_test(&decoder))
        return fail("This build does not compute what the model should. Check the compiler's float flags.");
    while (fread(counts, sizeof counts, 1, stdin) == 1)
        if (mubci_decoder_push(&decoder, counts))
            printf("%s %.9g\n", mubci_label_name(decoder.model, decoder.decision.label),
                   decoder.decision.confidence);
    return 0;
}
