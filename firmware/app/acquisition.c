#include "acquisition.h"

#include "ads1299_port.h"
#include "board.h"
#include "mubci.h"

#define QUEUE_WORDS 675   /* 296 ms with one chip, 152 ms with two and 104 ms with three. */
#define STALE_SAMPLES 100 /* More than the queue holds. */
#define SUPPLIES_MS 500
/* Between searches the lines are low, and then high for long enough to charge a slow VCAP1. */
#define RETRY_LOW_MS 1000
#define RETRY_HIGH_MS 500

ads1299_settings acquisition_settings;

/* An entry is the sample's number, then each chip's counts. The interrupt alone moves `head`. */
static int32_t queue[QUEUE_WORDS];
static volatile uint32_t origin_us; /* When sample 0 was ready, counted back from the latest. */
static volatile uint32_t reading_us;
static uint32_t most_waiting;
static volatile uint32_t head, tail, conversions, overruns;
static volatile uint32_t edge_ms, latest_ms; /* When DRDY last fell, and when that last gave a sample. */
static volatile bool running;
static uint32_t chips;
static uint32_t switched_ms;
static int32_t offsets[ADS1299_MAX_CHANNELS];

static uint32_t entry_words(void) {
    return 1 + chips * ADS1299_CHANNELS;
}

uint32_t acquisition_room(void) {
    return QUEUE_WORDS / entry_words() - 1;
}

static uint32_t after(uint32_t entry) {
    return entry < acquisition_room() ? entry + 1 : 0;
}

static int32_t *words_of(uint32_t entry) {
    return &queue[entry * entry_words()];
}

bool acquisition_is_stale(uint32_t number) {
    return conversions - number > STALE_SAMPLES;
}

static void on_data_ready(uint32_t missed) {
    if (!running) {
        return;
    }
    const uint32_t began_us = board_microseconds();
    int32_t *words = words_of(head);
    bool whole = true;
    overruns += missed;
    conversions += missed;
    origin_us = began_us - conversions * ACQUISITION_PERIOD_US;
    words[0] = (int32_t)conversions++;
    for (uint32_t chip = 0; chip < chips; chip++) {
        whole = ads1299_read(chip, &words[1 + chip * ADS1299_CHANNELS]) && whole;
    }
    edge_ms = board_milliseconds();
    if (whole) {
        latest_ms = edge_ms;
    }
    if (whole && after(head) != tail) {
        head = after(head);
    } else {
        overruns++;
        if (tail != head && acquisition_is_stale((uint32_t)*words_of(tail))) {
            board_show_label(MUBCI_IDLE);
        }
    }
    reading_us += board_microseconds() - began_us;
}

static void power(bool up) {
    ads1299_power(up);
    switched_ms = board_milliseconds();
}

/* Returns how many chips answer and take the settings. */
static uint32_t search(void) {
    acquisition_stop();
    if (!ads1299_powered()) {
        power(true);
    }
    if (board_milliseconds() - switched_ms <= ADS1299_POWER_ON_MS) {
        ads1299_port_wait_ms(ADS1299_POWER_ON_MS);
    }
    uint32_t found = ads1299_find();
    if (found > 0 && ads1299_configure(found, &acquisition_settings)) {
        return found;
    }
    power(false);
    return 0;
}

void acquisition_open(void) {
    ads1299_port_open(on_data_ready);
    ads1299_port_wait_ms(SUPPLIES_MS);
    acquisition_search();
}

void acquisition_search(void) {
    chips = search();
    head = tail = 0; /* The entries may have another size now. */
}

bool acquisition_retry(void) {
    if (board_milliseconds() - switched_ms > (ads1299_powered() ? RETRY_HIGH_MS : RETRY_LOW_MS)) {
        if (ads1299_powered()) {
            acquisition_search();
        } else {
            power(true);
        }
    }
    return chips > 0;
}

uint32_t acquisition_chips(void) {
    return chips;
}

bool acquisition_configure(void) {
    return ads1299_configure(chips, &acquisition_settings);
}

static void start_from(uint32_t number) {
    acquisition_stop();
    conversions = number;
    edge_ms = latest_ms = board_milliseconds();
    if (chips > 0) {
        ads1299_start();
        running = true;
    }
}

void acquisition_start(void) {
    start_from(0);
}

void acquisition_stop(void) {
    running = false;
    ads1299_stop();
    tail = head;
}

bool acquisition_take(acquired_sample *sample) {
    if (tail == head) {
        return false;
    }
    const uint32_t newest = head,
                   waiting = newest > tail ? newest - tail : newest + acquisition_room() + 1 - tail;
    most_waiting = waiting > most_waiting ? waiting : most_waiting;
    const volatile int32_t *entry = words_of(tail);
    sample->number = (uint32_t)entry[0];
    sample->ready_us = origin_us + sample->number * ACQUISITION_PERIOD_US;
    for (uint32_t c = 0; c < chips * ADS1299_CHANNELS; c++) {
        sample->counts[c] = entry[1 + c];
    }
    tail = after(tail);
    return true;
}

void acquisition_follow_offsets(const acquired_sample *sample, bool afresh) {
    for (uint32_t c = 0; c < chips * ADS1299_CHANNELS; c++) {
        offsets[c] =
            ads1299_next_offset(offsets[c], sample->counts[c], acquisition_settings.channels[c].gain, afresh);
    }
}

int32_t acquisition_at_gain_24(const int32_t *counts, uint32_t channel) {
    return ads1299_at_gain_24(counts[channel], acquisition_settings.channels[channel].gain, offsets[channel]);
}

uint32_t acquisition_conversions(void) {
    return conversions;
}

uint32_t acquisition_overruns(void) {
    return overruns;
}

uint32_t acquisition_most_waiting(void) {
    return most_waiting;
}

void acquisition_forget_waiting(void) {
    most_waiting = 0;
}

uint32_t acquisition_reading_us(void) {
    return reading_us;
}

uint32_t acquisition_quiet_ms(void) {
    uint32_t since_ms = latest_ms; /* Before the clock is read, or a sample in between would lie ahead. */
    return running ? board_milliseconds() - since_ms : 0;
}

void acquisition_recover(void) {
    search();
    uint32_t missed = (board_milliseconds() - edge_ms) / (1000 / ADS1299_RATE_HZ);
    overruns += missed;
    start_from(conversions + missed);
}
