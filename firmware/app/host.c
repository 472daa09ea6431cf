#include "host.h"

#include "live.h"
#include "stream.h"

host_settings host;

static bool present; /* It has changed something, and has not fallen silent since. */
static bool watched; /* It keeps this stream alive. */
static uint32_t heard_ms;

void host_heard(void) {
    heard_ms = board_milliseconds();
}

bool host_set_inputs(void) {
    present = true;
    host_heard();
    stream_use_gains(host.chosen_gains);
    return live_configure(&host.inputs);
}

float host_set_decoder(void) {
    present = true;
    host_heard();
    return live_tune(host.frozen, host.false_activations);
}

void host_forget(void) {
    ads1299_default_settings(&host.inputs);
    host.chosen_gains = host.tenths = 0;
    host.frozen = host.kept = false;
    host.false_activations = 0.0f;
}

bool host_set_all(void) {
    host_set_decoder();
    return host_set_inputs();
}

void host_start(protocol_stream mode) {
    watched = false;
    live_start(mode);
}

void host_stop(void) {
    stream_set(STREAM_OFF);
    live_stand_alone();
}

void host_set_bench(bool on_bench) {
    if (on_bench || app.on_bench) {
        host_forget();
    }
    live_set_bench(on_bench);
}

void host_keep_alive(void) {
    host_heard();
    watched = stream_mode() != STREAM_OFF;
    if (watched && !present) {
        host_set_all();
    }
}

/* The stream itself goes on, so that a host that comes back finds its sample numbers unbroken. */
void host_poll(void) {
    const bool streaming = stream_mode() != STREAM_OFF;
    if (!present || app.on_bench || (streaming && !watched) ||
        board_milliseconds() - heard_ms <= PROTOCOL_SILENCE_MS) {
        return;
    }
    present = false;
    live_stand_alone();
    if (!streaming && !host.kept) {
        host_forget();
    }
}
