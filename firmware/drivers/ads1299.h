/* One to three ADS1299s at 250 Hz, clocked by the first. From TI's data sheet, SBAS499. */
#ifndef ADS1299_H
#define ADS1299_H

#include <stdbool.h>
#include <stdint.h>

#include "ads1299_gain.h"

#define ADS1299_MAX_CHIPS 3
#define ADS1299_CHANNELS 8
#define ADS1299_MAX_CHANNELS (ADS1299_MAX_CHIPS * ADS1299_CHANNELS)
#define ADS1299_DATA_BYTES (3 * ADS1299_CHANNELS)
#define ADS1299_REGISTERS 24
#define ADS1299_RATE_HZ 250
#define ADS1299_POWER_ON_MS 150 /* 2^18 clocks. */

#define ADS1299_INPUT_ELECTRODE 0
#define ADS1299_INPUT_SHORTED 1
#define ADS1299_INPUT_TEST 5

/* The test signal: one of the first three, and optionally the last. */
#define ADS1299_TEST_SLOW 0
#define ADS1299_TEST_FAST 1
#define ADS1299_TEST_DC 3
#define ADS1299_TEST_DOUBLE 4

typedef struct {
    uint8_t gain;  /* 0 to 6, for 1, 2, 4, 6, 8, 12 and 24. */
    uint8_t input; /* 0 to 7, as in the register CHnSET. */
    bool off, bias, srb2;
    bool lead_off_reference, lead_off_electrode; /* 6 nA at 31.2 Hz, to measure an impedance. */
} ads1299_channel;

typedef struct {
    ads1299_channel channels[ADS1299_MAX_CHANNELS];
    bool srb1[ADS1299_MAX_CHIPS];
    uint8_t test_signal;
} ads1299_settings;

/* Lowers every line to the chips, as it has to be until their supplies are up, or raises those that idle
 * high. */
void ads1299_power(bool up);
bool ads1299_powered(void);

/* Resets the chips, which must have been stopped and powered for ADS1299_POWER_ON_MS, and returns how many
 * answer. That takes a third of a second at most, and no time if none does. */
uint32_t ads1299_find(void);

/* What the latest search read from the first chip's ID register, even if it is no ADS1299's. */
uint8_t ads1299_first_id(void);

/* The Cyton's, at the profile's gain: every channel against SRB2 and in the bias drive. An SRB1 front end
 * keeps its own reference, whatever `srb1` and `srb2` say, and the profile says which inputs `bias` means. */
void ads1299_default_settings(ads1299_settings *settings);

/* Writes the settings, and returns whether they read back. Conversions go on meanwhile. */
bool ads1299_configure(uint32_t chips, const ads1299_settings *settings);

void ads1299_read_registers(uint32_t chip, uint8_t registers[ADS1299_REGISTERS]);

/* Starts all chips in step. The first sample comes 16 ms later. */
void ads1299_start(void);
void ads1299_stop(void);

/* One chip's latest conversion, as electrode minus reference. Returns false if its status word is not one. */
bool ads1299_read(uint32_t chip, int32_t counts[ADS1299_CHANNELS]);

#endif
