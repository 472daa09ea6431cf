/* For operators that are built on the dense one. Including this also brings mubci_dense.c into an export. */
#ifndef MUBCI_DENSE_H
#define MUBCI_DENSE_H

#include "mubci_operator.h"

/* Followed, for every four outputs, by their weights and then by four `mubci_filter_scale`s. */
typedef struct {
    uint32_t kind;
    uint32_t input_at, inputs, output_at, outputs, batches;
    mubci_output_range range;
} mubci_dense_layer;

/* Runs the layer on one vector, wherever that lies. Returns the next operator. */
const void *mubci_dense_apply(const mubci_dense_layer *layer, const int8_t *in, int8_t *out, void *work);

#endif
