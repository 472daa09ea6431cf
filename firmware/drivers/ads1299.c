/* Data is read by command, never continuously: so registers can change between two conversions, and a late
 * read is not corrupted by the next one. */
#include "ads1299.h"

#include "ads1299_port.h"

enum {
    RESET = 0x06,
    SDATAC = 0x11,
    RDATA = 0x12,
    RREG = 0x20,
    WREG = 0x40
};
enum {
    ID,
    CONFIG1,
    CONFIG2,
    CONFIG3,
    LOFF,
    CH1SET,
    BIAS_SENSP = 0x0D,
    BIAS_SENSN,
    LOFF_SENSP,
    LOFF_SENSN
};
enum {
    MISC1 = 0x15
};

#define ID_MASK 0x1F /* The rest is the revision. */
#define ID_EIGHT_CHANNELS 0x1E
#define CONFIG1_250_HZ 0xD6 /* Each chip is read by itself, not through a daisy chain. */
#define CONFIG1_CLOCK_OUT 0x20
#define CONFIG2_INTERNAL_TEST 0xD0
#define CONFIG3_REFERENCE 0xE0
#define CONFIG3_BIAS_DRIVE 0x0C
#define CONFIG3_BIAS_STATUS 0x01 /* Read-only. */
#define LOFF_6_NA_31_HZ 0x02
#define MISC1_SRB1 0x20

/* The chip's clock has a period of 0.49 us. */
#define FOUR_CLOCKS_US 3
#define TWO_CLOCKS_US 2
#define RESET_US 12      /* 18 clocks. */
#define POWER_ON_MS 150  /* 2^18 clocks. */
#define SUPPLIES_MS 500  /* Also leaves VCAP1 time to charge. */
#define REFERENCE_MS 150 /* The internal reference's start-up. */

static void deselect(uint32_t chip) {
    ads1299_port_wait_us(FOUR_CLOCKS_US);
    ads1299_port_select(chip, false);
    ads1299_port_wait_us(TWO_CLOCKS_US);
}

static void command(uint32_t chip, uint8_t opcode) {
    ads1299_port_select(chip, true);
    ads1299_port_transfer(opcode);
    deselect(chip);
}

/* RREG fills `values`, and WREG sends them. */
static void access(uint32_t chip, uint8_t opcode, uint8_t first, uint8_t *values, uint32_t count) {
    ads1299_port_hold(true);
    ads1299_port_select(chip, true);
    ads1299_port_transfer(opcode | first);
    ads1299_port_transfer((uint8_t)(count - 1));
    for (uint32_t i = 0; i < count; i++) {
        if (opcode == WREG) {
            ads1299_port_transfer(values[i]);
        } else {
            values[i] = ads1299_port_transfer(0);
        }
    }
    deselect(chip);
    ads1299_port_hold(false);
}

static void set(uint32_t chip, uint8_t address, uint8_t value) {
    access(chip, WREG, address, &value, 1);
}

/* A chip leaves reset in continuous-read mode, where it takes no register access. */
static bool answers(uint32_t chip) {
    uint8_t id;
    command(chip, SDATAC);
    access(chip, RREG, ID, &id, 1);
    return (id & ID_MASK) == ID_EIGHT_CHANNELS;
}

uint32_t ads1299_power_up(void) {
    ads1299_stop();
    ads1299_port_wait_ms(SUPPLIES_MS);
    ads1299_port_reset(true);
    ads1299_port_wait_us(FOUR_CLOCKS_US);
    ads1299_port_reset(false);
    ads1299_port_wait_us(RESET_US);
    if (!answers(0)) {
        return 0;
    }
    /* Only now do the others get a clock. The shared pin would stop it, so they are reset by command. */
    set(0, CONFIG1, CONFIG1_250_HZ | CONFIG1_CLOCK_OUT);
    ads1299_port_wait_ms(POWER_ON_MS);
    uint32_t chips = 1;
    for (; chips < ADS1299_MAX_CHIPS; chips++) {
        command(chips, SDATAC);
        command(chips, RESET);
        ads1299_port_wait_us(RESET_US);
        if (!answers(chips)) {
            break;
        }
        set(chips, CONFIG1, CONFIG1_250_HZ);
        set(chips, CONFIG3, CONFIG3_REFERENCE);
    }
    if (chips == 1) {
        set(0, CONFIG1, CONFIG1_250_HZ);
    }
    set(0, CONFIG3, CONFIG3_REFERENCE);
    ads1299_port_wait_ms(REFERENCE_MS);
    return chips;
}

void ads1299_default_settings(ads1299_settings *settings) {
    for (uint32_t c = 0; c < ADS1299_MAX_CHANNELS; c++) {
        ads1299_channel *channel = &settings->channels[c];
        channel->gain = ADS1299_GAIN_24;
        channel->input = ADS1299_INPUT_ELECTRODE;
        channel->bias = channel->srb2 = true;
        channel->off = channel->lead_off_p = channel->lead_off_n = false;
        settings->srb1[c / ADS1299_CHANNELS] = false;
    }
    settings->test_signal = ADS1299_TEST_SLOW;
}

static bool configure_chip(uint32_t chip, const ads1299_settings *settings) {
    uint8_t wanted[LOFF_SENSN + 1], found[ADS1299_REGISTERS];
    uint8_t bias = 0, lead_off_p = 0, lead_off_n = 0, misc = settings->srb1[chip] ? MISC1_SRB1 : 0;
    for (uint32_t c = 0; c < ADS1299_CHANNELS; c++) {
        const ads1299_channel *channel = &settings->channels[chip * ADS1299_CHANNELS + c];
        /* The data sheet wants a channel that is off to be shorted. */
        uint8_t routing = channel->off ? 0x80 | ADS1299_INPUT_SHORTED : channel->srb2 << 3 | channel->input;
        wanted[CH1SET + c] = (uint8_t)(channel->gain << 4 | routing);
        bias |= (channel->bias && !channel->off) << c;
        lead_off_p |= channel->lead_off_p << c;
        lead_off_n |= channel->lead_off_n << c;
    }
    wanted[CONFIG2] = CONFIG2_INTERNAL_TEST | settings->test_signal;
    wanted[CONFIG3] = CONFIG3_REFERENCE | (chip == 0 ? CONFIG3_BIAS_DRIVE : 0);
    wanted[LOFF] = LOFF_6_NA_31_HZ;
    wanted[BIAS_SENSP] = wanted[BIAS_SENSN] = bias;
    wanted[LOFF_SENSP] = lead_off_p;
    wanted[LOFF_SENSN] = lead_off_n;
    access(chip, WREG, CONFIG2, wanted + CONFIG2, sizeof wanted - CONFIG2);
    set(chip, MISC1, misc);

    ads1299_read_registers(chip, found);
    found[CONFIG3] &= ~CONFIG3_BIAS_STATUS;
    bool same = found[MISC1] == misc;
    for (uint32_t address = CONFIG2; address < sizeof wanted; address++) {
        same = same && found[address] == wanted[address];
    }
    return same;
}

bool ads1299_configure(uint32_t chips, const ads1299_settings *settings) {
    bool same = true;
    for (uint32_t chip = 0; chip < chips; chip++) {
        same = configure_chip(chip, settings) && same;
    }
    return same;
}

void ads1299_read_registers(uint32_t chip, uint8_t registers[ADS1299_REGISTERS]) {
    access(chip, RREG, ID, registers, ADS1299_REGISTERS);
}

void ads1299_start(void) {
    ads1299_port_start(true);
}

void ads1299_stop(void) {
    ads1299_port_start(false);
    ads1299_port_wait_us(FOUR_CLOCKS_US);
}

bool ads1299_read(uint32_t chip, uint8_t data[ADS1299_DATA_BYTES]) {
    ads1299_port_select(chip, true);
    ads1299_port_transfer(RDATA);
    uint8_t status = ads1299_port_transfer(0);
    ads1299_port_transfer(0);
    ads1299_port_transfer(0);
    for (uint32_t i = 0; i < ADS1299_DATA_BYTES; i++) {
        data[i] = ads1299_port_transfer(0);
    }
    deselect(chip);
    return status >> 4 == 0xC;
}
