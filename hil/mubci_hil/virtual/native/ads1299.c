/* ADS1299s, wired as in docs/hardware/wiring.md. Whatever breaks a rule of the data sheet is a fault. */
#include "ads1299.h"

enum {
    RESET = 0x06,
    START = 0x08,
    STOP = 0x0A,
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
    MISC1 = 0x15,
    REGISTERS = 24
};

#define CLOCKS(count) ((uint64_t)(count) * TIME_PER_US * 1000 / 2048)
#define SAMPLE_CLOCKS 8192
#define FULL_SCALE 8388607
#define COUNTS_PER_UV (FULL_SCALE * 24 / 4.5e6)
#define MS(count) ((uint64_t)(count) * TIME_PER_US * 1000)
#define POWER_ON_CLOCKS (1 << 18)
#define FLOATING 1e12 /* An input that leads nowhere drifts to a rail. */
#define LEAD_OFF_UA 6e-3
#define SRB1 0x20
#define SRB2 0x08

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
            chip->ready_at = m->s.now + CLOCKS(POWER_ON_CLOCKS);
            chip->was_reset = false;
        }
        chip->clocked = clocked;
    }
}

/* Conversions follow the START pin, or else the first chip's opcodes. */
static void follow_start(machine *m) {
    front_end *front = &m->front;
    bool alive = m->s.chips > 0 && !front->absent && !front->powered_down;
    bool started = alive && (front->start_high || front->commanded);
    if (started && !front->started) {
        require(m, m->s.now - front->start_fell >= CLOCKS(2), "the ADS1299's START was low too briefly");
        front->due = m->s.now + CLOCKS(4 * SAMPLE_CLOCKS + 9);
        front->conversions = 0;
    } else if (!started && front->started) {
        front->due = NEVER;
        front->start_fell = m->s.now;
    }
    m->s.converting = front->started = started;
}

static void reset(machine *m, ads1299 *chip) {
    for (uint32_t i = 0; i < REGISTERS; i++) {
        chip->registers[i] = initial[i];
    }
    chip->registers[0] = (uint8_t)m->s.settings.chip_id;
    chip->continuous = chip->was_reset = true;
    m->front.commanded = m->front.commanded && chip != m->front.chips;
    follow_start(m);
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

static void wake(machine *m, uint64_t at) {
    front_brown_out(m);
    m->front.chips[0].clocked = true;
    m->front.chips[0].was_reset = false;
    m->front.chips[0].ready_at = at + CLOCKS(POWER_ON_CLOCKS);
}

void front_power_up(machine *m) {
    m->front.absent = m->s.settings.absent_ms > 0;
    m->front.due = NEVER;
    wake(m, MS(m->s.settings.supplies_ms));
}

/* Chips that come late hear nothing until a reset finds them ready. */
static bool arrives(machine *m) {
    if (m->front.absent && m->s.now >= MS(m->s.settings.absent_ms) + CLOCKS(POWER_ON_CLOCKS)) {
        m->front.absent = false;
    }
    return !m->front.absent;
}

/* Nearly Gaussian, with a deviation of 1. */
static double noise(machine *m) {
    double sum = -6;
    for (int i = 0; i < 12; i++) {
        m->front.noise = m->front.noise * 1664525u + 1013904223u;
        sum += m->front.noise / 4294967296.0;
    }
    return sum;
}

/* The lead-off current's square wave of 31.25 Hz, as it comes out of the chip's sinc-cubed filter. */
static double lead_off_wave(uint32_t sample) {
    return ((sample & 4 ? -1 : 1) + ((sample - 1) & 4 ? -4 : 4) + ((sample - 2) & 4 ? -1 : 1)) / 6.0;
}

/* The front end has the reference on one SRB pin, and leaves the other and half of the inputs open. */
static double across_electrode(machine *m, const uint8_t *r, uint32_t input, double electrode) {
    const front_settings *wiring = &m->s.settings;
    const uint32_t channel = input % 8;
    const bool srb1 = r[MISC1] & SRB1, srb2 = r[CH1SET + channel] & SRB2;
    require(m, !(wiring->srb1 && srb2), "SRB2 was closed on an SRB1 front end, which joins the electrodes");
    if (wiring->srb1 ? !srb1 : srb1 || !srb2) {
        return FLOATING;
    }
    if ((r[LOFF] & 15) == 2) {
        const bool on_p = r[LOFF_SENSP] >> channel & 1, on_n = r[LOFF_SENSN] >> channel & 1;
        double ohms = (wiring->srb1 ? on_p : on_n) ? wiring->electrode_ohms[input] : 0;
        ohms += (wiring->srb1 ? on_n : on_p) ? wiring->reference_ohms : 0;
        electrode += LEAD_OFF_UA * ohms * lead_off_wave(m->front.conversions) * COUNTS_PER_UV;
    }
    return wiring->inverted ? -electrode : electrode;
}

/* In counts at gain 24. */
static double input_of(machine *m, const ads1299 *chip, uint32_t channel, double electrode) {
    const uint8_t *r = chip->registers;
    const uint32_t sample = m->front.conversions;
    if ((r[CH1SET + channel] & 7) == 0) {
        return across_electrode(m, r, 8 * (uint32_t)(chip - m->front.chips) + channel, electrode);
    }
    if ((r[CH1SET + channel] & 7) == 1) {
        return m->s.settings.noise_uv * COUNTS_PER_UV * noise(m);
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
    const uint32_t garbled_every = m->s.settings.garbled_every;
    chip->data[0] = garbled_every && (m->front.conversions + 1) % garbled_every == 0 ? 0x60 : 0xC0;
    for (uint32_t c = 0; c < 8; c++) {
        uint8_t setting = chip->registers[CH1SET + c];
        bool working = !(setting & 0x80) && chip->registers[CONFIG3] & 0x80;
        double value = working ? input_of(m, chip, c, electrodes[c]) : 0;
        value *= m->s.settings.gain_factor * (gains[setting >> 4 & 7] / 24);
        value = value > FULL_SCALE ? FULL_SCALE : value < -FULL_SCALE - 1 ? -FULL_SCALE - 1 : value;
        uint32_t count = (uint32_t)(int32_t)(value + rounder - rounder);
        for (uint32_t byte = 0; byte < 3; byte++) {
            chip->data[3 + 3 * c + byte] = (uint8_t)(count >> (16 - 8 * byte));
        }
    }
}

uint64_t front_catch_up(machine *m) {
    front_end *front = &m->front;
    for (; front->due <= m->s.now; front->conversions++) {
        if (m->s.saw_ready != NULL) {
            m->s.saw_ready(front->conversions + 1, front->due);
        }
        front->due += (uint64_t)((double)CLOCKS(SAMPLE_CLOCKS) / m->s.settings.clock_factor);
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

/* A RESET that was held low while the chips powered up resets nothing. */
static void follow_reset(machine *m, bool in_reset) {
    front_end *front = &m->front;
    if (in_reset && !front->in_reset) {
        front->reset_fell = m->s.now;
    } else if (!in_reset && front->in_reset && !front->powered_down &&
               front->reset_fell >= front->chips[0].ready_at && arrives(m)) {
        require(m, m->s.now - front->reset_fell >= CLOCKS(2), "the ADS1299's reset pulse is too short");
        for (uint32_t i = MAX_CHIPS; i-- > 0;) {
            reset(m, &front->chips[i]);
        }
    }
    front->in_reset = in_reset;
}

void front_lines_changed(machine *m, uint32_t low, uint32_t high) {
    front_end *front = &m->front;
    uint64_t now = m->s.now;
    require(m, !high || now >= MS(m->s.settings.supplies_ms),
            "an ADS1299's input was high before its supplies were up");
    if (front->powered_down && !(low & LINE_PWDN)) {
        wake(m, now);
    }
    front->powered_down = low & LINE_PWDN;
    follow_reset(m, low & LINE_RESET);
    front->start_high = high & LINE_START;
    follow_start(m);

    for (uint32_t i = 0; i < m->s.chips; i++) {
        ads1299 *chip = &front->chips[i];
        bool selected = low & LINE_CS0 << i;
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
        const uint8_t changes = at == m->s.settings.stuck_register ? 0 : writable[at];
        chip->registers[at] = (uint8_t)((byte & changes) | (chip->registers[at] & ~changes));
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
    } else if (byte == START || byte == STOP) {
        m->front.commanded = chip == m->front.chips ? byte == START : m->front.commanded;
        follow_start(m);
    } else {
        require(m, byte == 0 || byte == RDATA, "an ADS1299's opcode is not modelled");
    }
}

static uint8_t transfer(machine *m, ads1299 *chip, uint8_t byte) {
    uint64_t since = m->front.spi_due - chip->byte_ended;
    chip->byte_ended = m->front.spi_due;
    require(m, m->s.now >= chip->ready_at && !m->front.in_reset && !m->front.powered_down,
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
    if (m->front.absent && !(byte == RESET && arrives(m))) {
        return 0;
    }
    for (ads1299 *chip = m->front.chips; chip < m->front.chips + m->s.chips; chip++) {
        if (chip->selected && chip->clocked) {
            require(m, ++answers == 1, "two ADS1299s drive MISO at once");
            out = transfer(m, chip, byte);
        }
    }
    return out;
}
