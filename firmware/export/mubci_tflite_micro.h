/* Has stock TFLite Micro run the model's networks. */
#ifndef MUBCI_TFLITE_MICRO_H
#define MUBCI_TFLITE_MICRO_H

#include "mubci.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Call it after mubci_decoder_init. It sets up an interpreter for each network, checks that each turns a test
 * input into exactly the right output, and only then becomes the decoder's network hook. It returns NULL, or
 * else a sentence that says what is wrong. Without a hook, every decision is a bad signal. */
const char *mubci_tflite_micro_start(mubci_decoder *decoder);

#ifdef __cplusplus
}
#endif

#endif
