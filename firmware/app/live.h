/* Decodes what the ADS1299s deliver, whether or not a host listens. On the bench that stops, and the
 * decoder and the flash are the host's. */
#ifndef LIVE_H
#define LIVE_H

#include "ads1299.h"
#include "board.h"
#include "link/mubci_protocol.h"
#include "mubci.h"

typedef struct {
    const board_facts *board;
    mubci_status model_status;
    mubci_decoder decoder; /* Usable if `model_status` is MUBCI_OK. */
    bool on_bench;
} application;

extern application app;

void live_open(void);

/* Handles one sample. Returns false if none is waiting. */
bool live_poll(void);

/* Starts conversions and the window again from sample 0, and sends them as `mode` says. */
void live_start(protocol_stream mode);

/* Leaving the bench loads the active model again, so nothing that was injected is remembered. */
void live_set_bench(bool on_bench);

/* Makes the decoder forget what it adapted to. */
void live_forget(void);

/* Freezes the decoder or not, and then is as mubci_decoder_set_false_activations, if there is a model. */
float live_tune(bool frozen, float per_minute);

/* Powers down the inputs that the model does not read. Without a model, none. */
void live_switch_off_unused(ads1299_settings *settings);

/* Puts these in force, and returns whether the chips took them. A change starts the window again. */
bool live_configure(const ads1299_settings *settings);

/* Goes back to the settings that the board has with no host. */
void live_stand_alone(void);

/* Looks for the chips again, and starts afresh. */
void live_search(void);

/* Call it often. While no chip has answered, it looks again now and then. */
void live_keep_looking(void);

#endif
