/* Answers the host's requests. */
#ifndef REQUESTS_H
#define REQUESTS_H

#include "link/mubci_bench.h"

/* The bench's `answer`: carries out a request, and fills in its reply or returns a protocol_refusal. */
uint32_t requests_answer(mubci_bench *bench, const mubci_frame *request, mubci_frame *reply);

#endif
