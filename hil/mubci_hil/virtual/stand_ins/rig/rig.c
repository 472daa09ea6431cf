#include "rig.h"

#include "ads1299.h"

#define CLASSES 8
#define CHAIN_BYTES 27
#define CONFIG1 1
#define READ_ALONE 0x40
#define BOOT_US 1000 /* From the power to the first line of the port's code. */

/* hosted.py mirrors these. Bytes follow an order and a report, and samples answer a fetch. */
typedef struct {
    uint32_t microseconds, until_quiet, stalled, hung, unread, bytes;
} order;

typedef enum {
    PAUSED,
    FETCHING,
    FAILED,
    RESETTING
} report_kind;

typedef struct {
    uint32_t kind, first_sample, converting, line_busy, class_pins, bytes;
} report;

rig_wiring rig_pins;

static machine board;
static rig_pipe read_pipe, write_pipe;
static double inputs[FETCH_SAMPLES * 8 * MAX_CHIPS];
static queue received, sent;
static uint32_t edges, driven[2], class_pins;
static bool until_quiet, stalled, hung, unread;
static uint32_t chain_position; /* Bytes since a chip was selected. */

static void tell(report_kind kind, uint32_t first_sample, const void *bytes, uint32_t count) {
    report head = {kind, first_sample, board.s.converting, board.s.line_busy, class_pins, count};
    write_pipe(&head, sizeof head);
    write_pipe((void *)bytes, count);
}

static void take_order(void) {
    order next;
    read_pipe(&next, sizeof next);
    /* A transfer may have run past the end of the last order, and that time is not given twice. */
    board.until = board.until < board.s.now ? board.until : board.s.now;
    board.until += (uint64_t)next.microseconds * TIME_PER_US;
    until_quiet = next.until_quiet;
    stalled = next.stalled;
    hung = next.hung;
    unread = next.unread;
    while (next.bytes > 0) {
        uint8_t bytes[1024];
        const uint32_t count = next.bytes < sizeof bytes ? next.bytes : sizeof bytes;
        read_pipe(bytes, count);
        for (uint32_t i = 0; i < count && rig_waiting() < QUEUE_BYTES; i++) {
            received.bytes[received.head++ % QUEUE_BYTES] = bytes[i];
        }
        next.bytes -= count;
    }
}

static void convert_until(uint64_t to) {
    while (board.s.now < to) {
        board.s.now = board.front.due < to ? board.front.due : to;
        front_catch_up(&board);
        edges += board.drdy_pending;
        board.drdy_pending = false;
    }
}

static void pause_here(void) {
    do {
        tell(PAUSED, 0, sent.bytes, sent.head);
        sent.head = 0;
        take_order();
        convert_until(stalled ? board.until : 0);
    } while (stalled);
}

static void fetch(uint32_t first_sample) {
    tell(FETCHING, first_sample, NULL, 0);
    read_pipe(inputs, sizeof inputs);
}

void rig_require(bool condition, const char *fault) {
    if (!condition) {
        machine_stop(&board, FAULT, fault);
    }
    while (board.s.end != RUNNING) {
        uint32_t length = 0;
        while (board.s.fault[length] != '\0') {
            length++;
        }
        tell(FAILED, 0, board.s.fault, length);
        take_order();
    }
}

static void check_converters(void) {
    rig_require(true, NULL);
}

void rig_open(rig_pipe read, rig_pipe write) {
    read_pipe = read;
    write_pipe = write;
    read(&rig_pins, sizeof rig_pins);
    read(&board.s.chips, sizeof board.s.chips);
    read(&board.s.settings, sizeof board.s.settings);
    board.s.inputs = inputs;
    board.s.fetch = fetch;
    board.s.drdy_armed = true;
    front_power_up(&board);
    board.s.now = BOOT_US * TIME_PER_US;
    take_order();
}

bool rig_hung(void) {
    return hung;
}

bool rig_unread(void) {
    return unread;
}

void rig_reset(void) {
    for (;;) {
        tell(RESETTING, 0, sent.bytes, sent.head);
        take_order();
    }
}

uint64_t rig_now_ns(void) {
    return board.s.now * 1000 / TIME_PER_US;
}

static uint64_t after(uint64_t nanoseconds) {
    return board.s.now + (nanoseconds * TIME_PER_US + 999) / 1000;
}

static void advance(uint64_t to) {
    convert_until(to);
    check_converters();
    while (board.s.now >= board.until) {
        pause_here();
    }
}

void rig_pass(uint64_t nanoseconds) {
    advance(after(nanoseconds));
}

void rig_sleep(uint64_t nanoseconds, bool line_busy) {
    board.s.line_busy = line_busy;
    if (until_quiet && !line_busy) {
        pause_here();
        return;
    }
    uint64_t to = after(nanoseconds);
    to = to < board.front.due ? to : board.front.due;
    advance(to < board.until ? to : board.until);
}

uint32_t rig_edges(void) {
    return edges;
}

static uint32_t bit_of(uint32_t pin, const uint8_t *pins, uint32_t count) {
    for (uint32_t i = 0; i < count && pin != RIG_NO_PIN; i++) {
        if (pins[i] == pin) {
            return 1u << i;
        }
    }
    return 0;
}

void rig_drive(uint32_t pin, rig_level level) {
    const uint32_t line = bit_of(pin, (const uint8_t *)&rig_pins, LINES);
    const uint32_t class_pin = bit_of(pin, rig_pins.classes, CLASSES);
    rig_require(line || class_pin || level == RIG_RELEASED,
                "a pin was driven that is no output in the profile");
    class_pins = (class_pins & ~class_pin) | (level == RIG_HIGH ? class_pin : 0);
    driven[RIG_LOW] = (driven[RIG_LOW] & ~line) | (level == RIG_LOW ? line : 0);
    driven[RIG_HIGH] = (driven[RIG_HIGH] & ~line) | (level == RIG_HIGH ? line : 0);
    chain_position = line ? 0 : chain_position;
    front_lines_changed(&board, driven[RIG_LOW], driven[RIG_HIGH]);
    check_converters();
}

static uint8_t transfer_alone(uint32_t chip, uint8_t byte) {
    bool *other = &board.front.chips[1 - chip].selected, was_selected = *other;
    *other = false;
    const uint8_t answer = front_transfer(&board, byte);
    *other = was_selected;
    return answer;
}

/* Only the first chip reaches MISO. After its own answer, it passes on the second's, if it is told to. */
static uint8_t transfer_in_chain(uint8_t byte) {
    static uint8_t delayed[CHAIN_BYTES];
    const ads1299 *first = board.front.chips;
    uint8_t *oldest = &delayed[chain_position % CHAIN_BYTES];
    const uint8_t own = transfer_alone(0, byte), passed = *oldest;
    *oldest = transfer_alone(1, byte);
    const bool passes = first->selected && !(first->registers[CONFIG1] & READ_ALONE);
    return chain_position++ <= CHAIN_BYTES ? own : passes ? passed : 0;
}

uint8_t rig_transfer(uint8_t byte, uint32_t clock_hz) {
    rig_require(clock_hz > 0 && clock_hz <= 20000000, "SPI's clock is beyond the ADS1299's range");
    board.front.spi_due = after(8000000000u / clock_hz);
    const uint8_t answer = rig_pins.daisy_chain ? transfer_in_chain(byte) : front_transfer(&board, byte);
    advance(board.front.spi_due);
    return answer;
}

void rig_send(uint8_t byte) {
    if (sent.head < QUEUE_BYTES) {
        sent.bytes[sent.head++] = byte;
    }
}

uint32_t rig_waiting(void) {
    return received.head - received.tail;
}

uint8_t rig_receive(void) {
    return received.bytes[received.tail++ % QUEUE_BYTES];
}
