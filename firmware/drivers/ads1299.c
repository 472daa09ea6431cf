/* Data is read by command, never continuously: so registers can change between two conversions, and a late
 * read is not corrupted by the next one. */
#include "ads1299.h"

#include "ads1299_port.h"
#include "board_settings.h"

enum {
    RESET = 0x06,
    START = 0x08,
    STOP = 0x0A,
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
#define CONFIG1_250_HZ (ADS1299_DAISY_CHAIN ? 0x96 : 0xD6) /* Bit 6 has each chip read by itself. */
#define CONFIG1_CLOCK_OUT 0x20
#define CONFIG2_INTERNAL_TEST 0xD0
#define CONFIG3_REFERENCE 0xE0
#define CONFIG3_BIAS_DRIVE 0x0C
#define CONFIG3_BIAS_STATUS 0x01 /* Read-only. */
#define LOFF_6_NA_31_HZ 0x02
#define MISC1_SRB1 0x20
#define STATUS_BYTES 3

/* The chip's clock has a period of 0.49 us. */
#define FOUR_CLOCKS_US 3
#define RESET_US 12      /* 18 clocks. */
#define REFERENCE_MS 150 /* The internal reference's start-up. */

static uint32_t present;
static uint8_t first_id;
static bool powered;

static void exchange(uint32_t chip, uint8_t *bytes, uint32_t count) {
    if (powered) {
        ads1299_port_hold(true);
        ads1299_port_exchange(chip, bytes, count);
        ads1299_port_hold(false);
    }
}

static void command(uint32_t chip, uint8_t opcode) {
    exchange(chip, &opcode, 1);
}

/* RREG fills `values`, and WREG sends them. */
static void transact(uint32_t chip, uint8_t opcode, uint8_t first, uint8_t *values, uint32_t count) {
    uint8_t bytes[2 + ADS1299_REGISTERS];
    bytes[0] = opcode | first;
    bytes[1] = (uint8_t)(count - 1);
    for (uint32_t i = 0; i < count; i++) {
        bytes[2 + i] = opcode == WREG ? values[i] : 0;
    }
    exchange(chip, bytes, 2 + count);
    for (uint32_t i = 0; i < count && opcode == RREG; i++) {
        values[i] = bytes[2 + i];
    }
}

static void set(uint32_t chip, uint8_t address, uint8_t value) {
    transact(chip, WREG, address, &value, 1);
}

/* A chip leaves reset in continuous-read mode, where it takes no register access. */
static uint8_t identify(uint32_t chip) {
    uint8_t id;
    command(chip, SDATAC);
    transact(chip, RREG, ID, &id, 1);
    return id;
}

static bool is_ads1299(uint8_t id) {
    return (id & ID_MASK) == ID_EIGHT_CHANNELS;
}

static void reset_by_command(uint32_t chip) {
    command(chip, SDATAC);
    command(chip, RESET);
    ads1299_port_wait_us(RESET_US);
}

static void reset_first(void) {
#if ADS1299_RESET_PIN
    ads1299_port_reset(true);
    ads1299_port_wait_us(FOUR_CLOCKS_US);
    ads1299_port_reset(false);
    ads1299_port_wait_us(RESET_US);
#else
    reset_by_command(0);
#endif
}

void ads1299_power(bool up) {
    powered = up;
    ads1299_port_power(up);
}

bool ads1299_powered(void) {
    return powered;
}

uint32_t ads1299_find(void) {
    present = 0;
    reset_first();
    first_id = identify(0);
    if (!is_ads1299(first_id)) {
        return 0;
    }
    /* Only now do the others get a clock. The shared pin would stop it, so they are reset by command. */
    set(0, CONFIG1, CONFIG1_250_HZ | CONFIG1_CLOCK_OUT);
    set(0, CONFIG3, CONFIG3_REFERENCE);
    ads1299_port_wait_ms(ADS1299_POWER_ON_MS); /* The first's reference starts meanwhile. */
    for (present = 1; present < ADS1299_MAX_CHIPS; present++) {
        reset_by_command(present);
        if (!is_ads1299(identify(present))) {
            break;
        }
        set(present, CONFIG1, CONFIG1_250_HZ);
        set(present, CONFIG3, CONFIG3_REFERENCE);
    }
    if (present == 1) {
        set(0, CONFIG1, CONFIG1_250_HZ);
    } else {
        ads1299_port_wait_ms(REFERENCE_MS);
    }
    return present;
}

uint8_t ads1299_first_id(void) {
    return first_id;
}

void ads1299_default_settings(ads1299_settings *settings) {
    for (uint32_t c = 0; c < ADS1299_MAX_CHANNELS; c++) {
        ads1299_channel *channel = &settings->channels[c];
        channel->gain = ADS1299_GAIN;
        channel->input = ADS1299_INPUT_ELECTRODE;
        channel->bias = channel->srb2 = true;
        channel->off = channel->lead_off_reference = channel->lead_off_electrode = false;
        settings->srb1[c / ADS1299_CHANNELS] = false;
    }
    settings->test_signal = ADS1299_TEST_SLOW;
}

static bool configure_chip(uint32_t chip, const ads1299_settings *settings) {
    uint8_t wanted[LOFF_SENSN + 1], found[ADS1299_REGISTERS];
    uint8_t bias = 0, on_reference = 0, on_electrode = 0;
    const uint8_t misc = ADS1299_SRB1 || settings->srb1[chip] ? MISC1_SRB1 : 0;
    for (uint32_t c = 0; c < ADS1299_CHANNELS; c++) {
        const ads1299_channel *channel = &settings->channels[chip * ADS1299_CHANNELS + c];
        /* With the electrodes on the P inputs, SRB2's switches would join them all. */
        const bool srb2 = channel->srb2 && !ADS1299_SRB1;
        /* The data sheet wants a channel that is off to be shorted. */
        const uint8_t routing = channel->off ? 0x80 | ADS1299_INPUT_SHORTED : srb2 << 3 | channel->input;
        wanted[CH1SET + c] = (uint8_t)(channel->gain << 4 | routing);
        bias |= (channel->bias && !channel->off) << c;
        on_reference |= channel->lead_off_reference << c;
        on_electrode |= channel->lead_off_electrode << c;
    }
    wanted[CONFIG2] = CONFIG2_INTERNAL_TEST | settings->test_signal;
    wanted[CONFIG3] = CONFIG3_REFERENCE | (chip == 0 ? CONFIG3_BIAS_DRIVE : 0);
    wanted[LOFF] = LOFF_6_NA_31_HZ;
    wanted[BIAS_SENSP] = ADS1299_BIAS_P ? bias : 0;
    wanted[BIAS_SENSN] = ADS1299_BIAS_N ? bias : 0;
    wanted[LOFF_SENSP] = ADS1299_SRB1 ? on_electrode : on_reference;
    wanted[LOFF_SENSN] = ADS1299_SRB1 ? on_reference : on_electrode;
    transact(chip, WREG, CONFIG2, wanted + CONFIG2, sizeof wanted - CONFIG2);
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
    transact(chip, RREG, ID, registers, ADS1299_REGISTERS);
}

static void convert(bool converting) {
#if ADS1299_START_PIN
    ads1299_port_start(converting && powered);
#else
    /* The first comes last, so that the others' data is ready when its DRDY falls. */
    for (uint32_t chip = present; chip-- > 0;) {
        command(chip, converting ? START : STOP);
    }
#endif
}

void ads1299_start(void) {
    convert(true);
}

void ads1299_stop(void) {
    convert(false);
    ads1299_port_wait_us(FOUR_CLOCKS_US);
}

bool ads1299_read(uint32_t chip, int32_t counts[ADS1299_CHANNELS]) {
    uint8_t bytes[1 + STATUS_BYTES + ADS1299_DATA_BYTES];
    for (uint32_t i = 0; i < sizeof bytes; i++) {
        bytes[i] = i == 0 ? RDATA : 0;
    }
    ads1299_port_exchange(chip, bytes, sizeof bytes);
    const uint8_t *data = bytes + 1 + STATUS_BYTES;
    for (uint32_t c = 0; c < ADS1299_CHANNELS; c++, data += 3) {
        const int32_t count = ((data[0] << 16 | data[1] << 8 | data[2]) ^ 0x800000) - 0x800000;
        counts[c] = ADS1299_INVERTED ? ads1299_negated(count) : count;
    }
    return bytes[1] >> 4 == 0xC;
}
