/* A firmware of your own around an export of `mubci export --format c`, for QEMU's mps2-an386.
 *
 * Samples come on the second UART, as a float in microvolts for each channel. That stands in for a converter,
 * and each decision's label goes back on it. The first UART serves `mubci hil --port`. */
#include "mubci_bench.h"
#include "mubci_model.h"
#if MUBCI_MODEL_HOOKED_NETWORKS > 0
#include "mubci_tflite_micro.h"
#endif

#if MUBCI_MODEL_RATE_HZ != 256
#error "This converter delivers 256 Hz: train with --board-rate 256"
#endif

typedef volatile struct {
    uint32_t data, state, control, interrupts, divider;
} uart;

#define HOST ((uart *)0x40004000)
#define CONVERTER ((uart *)0x40005000)
#define SENDING 1u
#define RECEIVED 2u
#define COUNTER_25_MHZ (*(volatile uint32_t *)0x40028018)

static void put(uart *line, uint8_t byte) {
    while (line->state & SENDING) {
    }
    line->data = byte;
}

static void say(const char *text) {
    while (*text != '\0') {
        put(CONVERTER, (uint8_t)*text++);
    }
    put(CONVERTER, '\n');
}

static void send_to_host(const uint8_t *bytes, size_t count) {
    for (size_t i = 0; i < count; i++) {
        put(HOST, bytes[i]);
    }
}

/* With `-icount shift=0`, QEMU takes a nanosecond for each instruction. On a chip, return DWT->CYCCNT. */
static uint32_t instructions(void) {
    return COUNTER_25_MHZ * 40;
}

static const char *start(mubci_decoder *decoder) {
    static uint32_t arena[MUBCI_MODEL_ARENA_WORDS];
    if (mubci_decoder_init(decoder, mubci_model, mubci_model_bytes, arena, sizeof arena) != MUBCI_OK) {
        return "The core refuses the model.";
    }
    decoder->rail_uv = 100000.0f; /* This converter clips at 100 mV. */
#if MUBCI_MODEL_HOOKED_NETWORKS > 0
    const char *trouble = mubci_tflite_micro_start(decoder);
#else
    const char *trouble = NULL;
#endif
    return trouble || mubci_model_self_test(decoder) ? trouble : "The self-test has failed.";
}

int main(void) {
    static mubci_decoder decoder;
    static mubci_bench bench;
    static float sample_uv[MUBCI_MODEL_CHANNELS];
    HOST->divider = CONVERTER->divider = 25000000 / 115200;
    HOST->control = CONVERTER->control = 3;  /* Send and receive. */
    (void)HOST->data, (void)CONVERTER->data; /* QEMU delivers nothing until the first read. */
    const char *trouble = start(&decoder);
    say(trouble ? trouble : "ready");
    if (decoder.model == NULL) {
        return 1;
    }
    mubci_bench_init(&bench, &decoder, send_to_host);
    bench.name = "mps2-an386";
    bench.clock = instructions;
    bench.clock_hz = 25000000;
    bench.counts_instructions = true;

    for (size_t filled = 0;;) {
        if (HOST->state & RECEIVED) {
            const uint8_t byte = (uint8_t)HOST->data;
            const bool was_decoding = !bench.active;
            mubci_bench_receive(&bench, &byte, 1);
            if (was_decoding && bench.active) {
                say("idle");
            }
        }
        if (CONVERTER->state & RECEIVED) {
            ((uint8_t *)sample_uv)[filled] = (uint8_t)CONVERTER->data;
            filled = (filled + 1) % sizeof sample_uv;
            /* After a failed self-test there is no command, but `hil` can still say what is wrong. */
            if (filled == 0 && !trouble && !bench.active && mubci_decoder_push_uv(&decoder, sample_uv)) {
                say(mubci_label_name(decoder.model, decoder.decision.label));
            }
        }
    }
}
