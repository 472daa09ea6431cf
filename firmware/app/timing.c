#include "timing.h"

#include "board.h"
#include "stream.h"

static bool running;
static bool in_pass;  /* Its beginning has been noted. */
static bool awaiting; /* The first byte of the latest decision's frame is still queued. */
static uint32_t began_us, began_reading_us;
static uint32_t worked_us, worst_us;

/* As STAMPS sends them. */
static struct {
    uint32_t conversions, ready_us, pins_us, sent_us;
} stamps;

void timing_start(void) {
    running = true;
    in_pass = awaiting = false;
    worst_us = 0;
    acquisition_forget_waiting();
}

void timing_stop(void) {
    running = false;
}

void timing_put(mubci_frame *reply) {
    mubci_frame_put(reply, board_microseconds(), 4);
    mubci_frame_put(reply, worked_us + acquisition_reading_us(), 4);
    mubci_frame_put(reply, worst_us, 4);
    mubci_frame_put(reply, acquisition_most_waiting(), 4);
    mubci_frame_put(reply, acquisition_room(), 4);
    mubci_frame_put(reply, acquisition_overruns(), 4);
    mubci_frame_put(reply, stream_dropped(), 4);
}

void timing_decided(const acquired_sample *sample) {
    if (running) {
        stamps.pins_us = board_microseconds();
        stamps.ready_us = sample->ready_us;
        stamps.conversions = sample->number + 1;
        const uint32_t taken_us = stamps.pins_us - stamps.ready_us;
        worst_us = taken_us > worst_us ? taken_us : worst_us;
        board_serial_mark();
        awaiting = true;
    }
}

void timing_begin_pass(void) {
    in_pass = running;
    if (running) {
        began_us = board_microseconds();
        began_reading_us = acquisition_reading_us();
    }
}

void timing_end_pass(bool worked) {
    if (!running) {
        return;
    }
    if (awaiting && board_serial_mark_left(&stamps.sent_us)) {
        awaiting = false;
        stream_send(MESSAGE_STAMPS, &stamps, sizeof stamps);
    }
    if (worked && in_pass) {
        /* The time of reading samples is counted apart, whenever it falls. */
        const uint32_t reading_us = acquisition_reading_us() - began_reading_us;
        worked_us += board_microseconds() - began_us - reading_us;
    }
}
