/* The main loop: a sample, then the bytes from the host, then sleep. */
#include "app.h"

#include "acquisition.h"
#include "cyton.h"
#include "host.h"
#include "label_text.h"
#include "live.h"
#include "requests.h"
#include "stream.h"
#include "timing.h"

#define BENCH_TIMEOUT_MS 60000 /* After which a host is taken to have died. */
#define HANDOVER_MS 1000
#define BYTES_PER_SAMPLE 128 /* More than the line brings, but no flood can starve the decoder. */

static mubci_bench bench;
static uint32_t framed_ms; /* When a host that sends frames was last heard. */

static bool held_by_frames(void) {
    return app.on_bench || stream_mode() == STREAM_LABELS || stream_mode() == STREAM_EEG;
}

/* Noise can turn a frame's byte into a Cyton command. So while a host that sends frames holds the board,
 * only a reset, a start or a stop is obeyed, and only once the frames have ceased. Nor is anything else
 * obeyed while the text is on, since a Bluetooth module may send messages of its own. */
static void take_command(uint8_t byte) {
    const bool takes_over = byte == 'v' || byte == 'b' || byte == 'o' || byte == 's';
    if (held_by_frames()) {
        if (!takes_over || board_milliseconds() - framed_ms < HANDOVER_MS) {
            return;
        }
        host_set_bench(false);
        host_forget();
    } else if (label_text_is_on()) {
        if (!takes_over) {
            return;
        }
        label_text_set(byte == 'o');
        if (byte == 'o') {
            return;
        }
    }
    cyton_take(byte);
}

static void take(uint8_t byte) {
    switch (mubci_bench_take(&bench, byte)) {
    case MUBCI_FRAME_COMPLETE:
        label_text_set(false);
        host_heard();
        framed_ms = board_milliseconds();
        break;
    case MUBCI_FRAME_DAMAGED:
        break;
    case MUBCI_FRAME_OUTSIDE:
        if (byte == PROTOCOL_ALIVE) {
            framed_ms = held_by_frames() ? board_milliseconds() : framed_ms;
            host_keep_alive();
        } else if (byte != PROTOCOL_PROBE) {
            take_command(byte);
        }
        break;
    case MUBCI_FRAME_PENDING:
        framed_ms = board_milliseconds();
        if (byte == CYTON_RADIO && !bench.parser.inside) {
            take_command(byte);
        }
        break;
    }
}

static void keep_time(void) {
    board_feed_watchdog();
    cyton_poll();
    host_poll();
    label_text_poll();
    live_keep_looking();
    if (app.on_bench && acquisition_chips() > 0 && board_milliseconds() - framed_ms > BENCH_TIMEOUT_MS) {
        host_set_bench(false);
    }
}

void app_open(void) {
    mubci_bench_init(&bench, &app.decoder, stream_write);
    bench.answer = requests_answer;
    bench.clock = board_ticks;
    bench.hold_interrupts = board_hold_interrupts;
    host_forget();
    live_open();
    label_text_set(BOARD_TEXT_LABELS);
}

void app_step(void) {
    static uint32_t now_ms;
    timing_begin_pass();
    bool busy = live_poll();
    uint8_t byte;
    uint32_t taken = 0;
    for (; taken < BYTES_PER_SAMPLE && board_serial_read(&byte); taken++) {
        take(byte);
    }
    if (now_ms != board_milliseconds()) {
        now_ms = board_milliseconds();
        keep_time();
    }
    timing_end_pass(busy || taken > 0);
    if (!busy && taken < BYTES_PER_SAMPLE) {
        board_sleep();
    }
}
