/* What the board sends unasked: Cyton packets, or frames for mubci's own host. Nothing here waits for the
 * serial line. What does not fit in its queue is dropped, and counted. */
#ifndef STREAM_H
#define STREAM_H

#include "acquisition.h"
#include "link/mubci_protocol.h"
#include "mubci.h"

/* Queues bytes for the host, and waits only if there is no room. */
void stream_write(const uint8_t *bytes, size_t count);

/* Sends a frame unasked, if the stream is one of frames. */
void stream_send(protocol_message message, const void *payload, uint32_t length);

void stream_set(protocol_stream mode);
protocol_stream stream_mode(void);

/* Whether Cyton packets carry channels 9-16 as a Daisy's do, if there is a second chip. */
void stream_use_daisy(bool used);
bool stream_has_daisy(void);

/* A Cyton program takes counts to be at gain 24, but for the inputs in this mask, whose gain it has set. */
void stream_use_gains(uint32_t chosen);

/* `means` is NULL, or holds the means of this odd-numbered sample and the one before it. */
void stream_sample(const acquired_sample *sample, const int32_t *means);

/* Call it before stream_sample for the window's last sample, whose number this takes. */
void stream_decision(const mubci_decoder *decoder, uint32_t number);

/* The latest decision no longer holds. */
void stream_withdraw_decision(void);

/* Packets and frames since reset. */
uint32_t stream_dropped(void);

#endif
