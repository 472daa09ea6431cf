/* The label as lines of JSON, for a receiver that knows nothing of frames or packets. A line is sent when
 * the label changes, and once a second besides. Nothing here waits for the serial line. */
#ifndef LABEL_TEXT_H
#define LABEL_TEXT_H

#include "mubci.h"

void label_text_set(bool on);
bool label_text_is_on(void);

/* Call these whether or not the text is on. `why` says why there is no decision, and is never freed. */
void label_text_decision(const mubci_decoder *decoder);
void label_text_withdraw_decision(const char *why);

/* Sends a line if one is due and there is room for all of it. */
void label_text_poll(void);

#endif
