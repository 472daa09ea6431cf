/* Samples from the ADS1299s. An interrupt reads each into a queue, so it waits for nothing. */
#ifndef ACQUISITION_H
#define ACQUISITION_H

#include "ads1299.h"

#define ACQUISITION_PERIOD_US (1000000 / ADS1299_RATE_HZ)

typedef struct {
    uint32_t number;   /* Conversions before this one since the start, lost ones included. */
    uint32_t ready_us; /* When the board saw DRDY fall. */
    int32_t counts[ADS1299_MAX_CHANNELS]; /* Electrode minus reference, at the channel's gain. */
} acquired_sample;

/* Change these, then call acquisition_configure. */
extern ads1299_settings acquisition_settings;

/* Waits for the supplies, and searches. `acquisition_settings` has to be filled. */
void acquisition_open(void);

/* Finds and configures the chips. Conversions are left stopped. */
void acquisition_search(void);

/* Call it often while there are no chips. It searches now and then, without waiting in between, and returns
 * whether it has found any. */
bool acquisition_retry(void);

uint32_t acquisition_chips(void);
bool acquisition_configure(void);

/* Starts again from sample 0, with an empty queue. */
void acquisition_start(void);
void acquisition_stop(void);

/* Returns false if no sample is waiting. */
bool acquisition_take(acquired_sample *sample);

/* Whether a sample waited so long that no command may come of it. The interrupt lowers the class pins as soon
 * as one has, so they fall even if the main loop hangs. */
bool acquisition_is_stale(uint32_t number);

/* Call it once for each sample. See ads1299_next_offset. */
void acquisition_follow_offsets(const acquired_sample *sample, bool afresh);

/* One of a sample's counts as the decoder takes it. */
int32_t acquisition_at_gain_24(const int32_t *counts, uint32_t channel);

/* The number of the next conversion. */
uint32_t acquisition_conversions(void);

/* Samples that were lost since reset, because the queue was full or a chip's answer was garbled. */
uint32_t acquisition_overruns(void);

/* How many samples the queue holds, and the most that have waited in it since that was last forgotten. */
uint32_t acquisition_room(void);
uint32_t acquisition_most_waiting(void);
void acquisition_forget_waiting(void);

/* The time that reading the chips has taken. Wraps. */
uint32_t acquisition_reading_us(void);

/* For how long the chips have given no sample, though they should. */
uint32_t acquisition_quiet_ms(void);

/* Sets the chips up again. The samples that this costs count as lost. */
void acquisition_recover(void);

#endif
