/* ADS1299s, wired as in docs/wiring.md. Whatever breaks a rule of the data sheet is a fault. */
#include "ads1299.h"

enum {
    RESET = 0x06,
    RDATAC = 0x10,
    SDATAC = 0x11,
    RDATA = 0x12,
    RREG = 0x20,
    WREG = 0x40
};
enum {
    CONFIG1 = 1,
    CONFIG2,
    CONFIG3,
    LOFF,
    CH1SET,
    LOFF_SENSP = 0x0F,
    LOFF_SENSN,
    REGISTERS = 24
};

#define CLOCKS(count) ((uint64_t)(count) * TIME_PER_US * 1000 / 2048)
#define SAMPLE_CLOCKS 8192
#define FULL_SCALE 8388607
#define COUNTS_PER_UV (FULL_SCALE * 24 / 4.5e6)
#define ELECTRODE_OHMS 5000

/* Each register's value at reset, the bits that can be changed, and the bits that ignore a write. */
static const uint8_t initial[REGISTERS] = {0x3E, 0x96, 0xC0, 0x60, 0x00, 0x61, 0x61,
                                           0x61, 0x61, 0x61, 0x61, 0x61, 0x61, [0x14] = 0x0F};
static const uint8_t writable[REGISTERS] = {0x00, 0x67, 0x17, 0x9E, 0xEF, 0xFF, 0xFF, 0xFF,
                                            0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF,
                                            0xFF, 0xFF, 0x00, 0x00, 0xFF, 0x20, 0x00, 0x0A};
static const uint8_t read_only[REGISTERS] = {0xFF, [CONFIG3] = 0x01, [0x12] = 0xFF, 0xFF};

static void require(machine *m, bool condition, const char *fault) {
    if (!condition) {
        machine_stop(m, FAULT, fault);
    }
}

/* The first chip clocks the others, if it is told to. */
static void share_clock(machine *m) {
    bool clocked = m->front.chips[0].registers[CONFIG1] & 0x20;
    for (ads1299 *chip = m->front.chips + 1; chip < m->front.chips + MAX_CHIPS; chip++) {
        if (clocked && !chip->clocked) {
            chip->ready_at = m->s.now + CLOCKS(1 << 18);
            chip->was_reset = false;
        }
        chip->clocked = clocked;
    }
}

static void reset(machine *m, ads1299 *chip) {
    for (uint32_t i = 0; i < REGISTERS; i++) {
        chip->registers[i] = initial[i];
    }
    chip->continuous = chip->was_reset = true;
    chip->ready_at = m->s.now + CLOCKS(18);
    share_clock(m);
}

/* As after a dip in the supply that the microcontroller rode out. */
EXPORT void front_brown_out(machine *m) {
    for (uint32_t i = 0; i < MAX_CHIPS; i++) {
        reset(m, &m->front.chips[i]);
        m->front.chips[i].ready_at = 0;
    }
}

void front_power_up(machine *m) {
    front_brown_out(m);
    m->front.due = NEVER;
    m->front.chips[0].clocked = true;
    m->front.chips[0].was_reset = false;
    m->front.chips[0].ready_at = CLOCKS(1 << 18);
}

/* In counts at gain 24. */
static double input_of(const ads1299 *chip, uint32_t channel, double electrode, uint32_t sample) {
    const uint8_t *r = chip->registers;
    if ((r[CH1SET + channel] & 7) == 0) {
        uint32_t driven = (r[LOFF_SENSP] >> channel & 1) + (r[LOFF_SENSN] >> channel & 1);
        double drop_uv = (r[LOFF] & 15) == 2 ? 6e-3 * ELECTRODE_OHMS * driven : 0;
        return electrode + (sample & 4 ? -drop_uv : drop_uv) * COUNTS_PER_UV;
    }
    if ((r[CH1SET + channel] & 7) == 5 && r[CONFIG2] & 0x10) {
        double amplitude = (r[CONFIG2] & 4 ? 2 : 1) * 4.5e6 / 2400 * COUNTS_PER_UV;
        return (r[CONFIG2] & 3) == 3 || sample & (r[CONFIG2] & 1 ? 64 : 128) ? -amplitude : amplitude;
    }
    return 0;
}

static void convert(machine *m, ads1299 *chip, const double *electrodes) {
    static const double gains[] = {1, 2, 4, 6, 8, 12, 24, 0};
    const double rounder = 6755399441055744.0; /* Adding 1.5 * 2^52 rounds to a whole number. */
    require(m, (chip->registers[CONFIG1] & 7) == 6, "only 250 Hz is modelled for an ADS1299");
    chip->data[0] = 0xC0;
    for (uint32_t c = 0; c < 8; c++) {
        uint8_t setting = chip->registers[CH1SET + c];
        bool working = !(setting & 0x80) && chip->registers[CONFIG3] & 0x80;
        double value =
            input_of(chip, c, electrodes[c], m->front.conversions) * (gains[setting >> 4 & 7] / 24);
        value = value > FULL_SCALE ? FULL_SCALE : value < -FULL_SCALE - 1 ? -FULL_SCALE - 1 : value;
        uint32_t count = working ? (uint32_t)(int32_t)(value + rounder - rounder) : 0;
        for (uint32_t byte = 0; byte < 3; byte++) {
            chip->data[3 + 3 * c + byte] = (uint8_t)(count >> (16 - 8 * byte));
        }
    }
}

uint64_t front_catch_up(machine *m) {
    front_end *front = &m->front;
    for (; front->due <= m->s.now; front->due += CLOCKS(SAMPLE_CLOCKS), front->conversions++) {
        uint32_t row = front->conversions % FETCH_SAMPLES;
        if (row == 0) {
            m->s.fetch(front->conversions);
        }
        for (uint32_t i = 0; i < m->s.chips; i++) {
            if (front->chips[i].clocked) {
                convert(m, &front->chips[i], m->s.inputs + 8 * (MAX_CHIPS * row + i));
            }
        }
        m->drdy_pending = m->drdy_pending || m->s.drdy_armed;
    }
    return front->due;
}

static bool driven(const machine *m, uint32_t port, uint32_t pin, bool level) {
    return m->s.output_pins[port] >> pin & 1 && (m->s.levels[port] >> pin & 1) == level;
}

void front_pins_changed(machine *m) {
    front_end *front = &m->front;
    uint64_t now = m->s.now;
    bool in_reset = driven(m, PORT_B, 0, false), started = driven(m, PORT_B, 1, true) && m->s.chips > 0;
    if (in_reset && !front->in_reset) {
        require(m, now >= front->chips[0].ready_at, "an ADS1299 was reset before it had powered up");
        front->reset_fell = now;
    } else if (!in_reset && front->in_reset) {
        require(m, now - front->reset_fell >= CLOCKS(2), "the ADS1299's reset pulse is too short");
        for (uint32_t i = MAX_CHIPS; i-- > 0;) {
            reset(m, &front->chips[i]);
        }
    }
    if (started && !front->started) {
        require(m, now - front->start_fell >= CLOCKS(2), "the ADS1299's START was low too briefly");
        front->due = now + CLOCKS(4 * SAMPLE_CLOCKS + 9);
        front->conversions = 0;
    } else if (!started && front->started) {
        front->due = NEVER;
        front->start_fell = now;
    }
    front->in_reset = in_reset;
    m->s.converting = front->started = started;

    for (uint32_t i = 0; i < m->s.chips; i++) {
        ads1299 *chip = &front->chips[i];
        bool selected = driven(m, PORT_A, 4 - i, false);
        if (selected && !chip->selected) {
            require(m, now - chip->deselected_at >= CLOCKS(2), "an ADS1299 was selected again too soon");
            chip->position = chip->opcode = 0;
        } else if (!selected && chip->selected) {
            require(m, now >= chip->byte_ended + CLOCKS(4), "an ADS1299 was deselected too soon");
            chip->deselected_at = now;
        }
        chip->selected = selected;
    }
}

static uint8_t access_register(machine *m, ads1299 *chip, uint8_t byte) {
    uint32_t at = chip->address++;
    if (at >= REGISTERS) {
        require(m, false, "the ADS1299 has no such register");
        return 0;
    }
    if (chip->opcode == WREG) {
        require(m, !((byte ^ initial[at]) & ~(writable[at] | read_only[at])),
                "an ADS1299's reserved bit was changed");
        chip->registers[at] = (uint8_t)((byte & writable[at]) | (initial[at] & ~writable[at]));
        share_clock(m);
    }
    if (--chip->remaining == 0) {
        chip->opcode = 0;
    }
    return chip->registers[at];
}

static void take_opcode(machine *m, ads1299 *chip, uint8_t byte) {
    if ((byte & 0xE0) == RREG || (byte & 0xE0) == WREG) {
        require(m, !chip->continuous, "an ADS1299's register was accessed in continuous-read mode");
        require(m, chip->was_reset, "an ADS1299 was used without a reset");
        chip->opcode = byte & 0xE0;
        chip->address = byte & 0x1F;
        chip->remaining = 0;
    } else if (byte == RDATA && !chip->continuous) {
        chip->opcode = RDATA;
        chip->position = 0;
    } else if (byte == SDATAC || byte == RDATAC) {
        chip->continuous = byte == RDATAC;
    } else if (byte == RESET) {
        reset(m, chip);
    } else {
        require(m, byte == 0 || byte == RDATA, "an ADS1299's opcode is not modelled");
    }
}

static uint8_t transfer(machine *m, ads1299 *chip, uint8_t byte) {
    uint64_t since = m->front.spi_due - chip->byte_ended;
    chip->byte_ended = m->front.spi_due;
    require(m, m->s.now >= chip->ready_at && !m->front.in_reset,
            "an ADS1299 was addressed before it was ready");
    if (chip->opcode == RREG || chip->opcode == WREG) {
        require(m, since >= CLOCKS(4), "an ADS1299 had no time to decode a byte");
        if (chip->remaining > 0) {
            return access_register(m, chip, byte);
        }
        chip->remaining = (byte & 0x1Fu) + 1;
        return 0;
    }
    bool shifting = (chip->continuous || chip->opcode == RDATA) && chip->position < sizeof chip->data;
    uint8_t out = shifting ? chip->data[chip->position++] : 0;
    take_opcode(m, chip, byte);
    return out;
}

uint8_t front_transfer(machine *m, uint8_t byte) {
    uint32_t answers = 0;
    uint8_t out = 0;
    for (ads1299 *chip = m->front.chips; chip < m->front.chips + m->s.chips; chip++) {
        if (chip->selected && chip->clocked) {
            require(m, ++answers == 1, "two ADS1299s drive MISO at once");
            out = transfer(m, chip, byte);
        }
    }
    return out;
}
