/* Times the running system, for `mubci hil --live`. It does nothing until a host asks, in a framed stream. */
#ifndef TIMING_H
#define TIMING_H

#include "acquisition.h"
#include "link/mubci_frame.h"

/* Clears the figures, and has each decision's stamps sent from now on. */
void timing_start(void);
void timing_stop(void);

/* Puts the figures so far, as TIMING's reply. */
void timing_put(mubci_frame *reply);

/* Call it between setting the pins and sending the decision that this sample has brought. */
void timing_decided(const acquired_sample *sample);

/* Call these around each pass of the main loop. */
void timing_begin_pass(void);
void timing_end_pass(bool worked);

#endif
