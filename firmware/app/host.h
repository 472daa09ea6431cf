/* The settings that a host has asked for, and how long they last. Whenever they are not in force, the board
 * has its own: the inputs that the model reads, the threshold from training, and a decoder that adapts.
 *
 * They are in force during the host's stream, and otherwise until it has been silent for a few seconds. A
 * host that keeps its stream alive is held to that silence in the stream too. Others send nothing there. */
#ifndef HOST_H
#define HOST_H

#include "ads1299.h"
#include "link/mubci_protocol.h"

typedef struct {
    ads1299_settings inputs;
    uint32_t chosen_gains; /* A bit for each input whose gain a Cyton program has set. */
    bool frozen;
    float false_activations;
    uint16_t tenths; /* As for mubci_aux_tune. */
    bool kept;       /* A Cyton program that began with a soft reset gets them back when it goes on. */
} host_settings;

/* Change these, then call one of the next three. */
extern host_settings host;

/* Returns whether the chips took the settings. */
bool host_set_inputs(void);

/* Returns the rate of false activations that the decoder has taken. */
float host_set_decoder(void);

/* Both, and returns as the first does. */
bool host_set_all(void);

/* Makes `host` the defaults, with every input on. What is in force stays so. */
void host_forget(void);

/* Starts a stream from sample 0. */
void host_start(protocol_stream mode);

/* Ends the stream, and its settings with it. */
void host_stop(void);

/* As live_set_bench. No setting passes onto the bench or off it. */
void host_set_bench(bool on_bench);

/* Call these for each frame, for each PROTOCOL_ALIVE, and often. */
void host_heard(void);
void host_keep_alive(void);
void host_poll(void);

#endif
