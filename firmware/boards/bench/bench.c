/* Drives the core on an emulated CPU as a board's firmware does, and times each sample period.
 * The emulator calls these functions directly, and keeps `instructions` up to date. */
#include "mubci.h"
#include "mubci_model.h"

typedef enum {
    BENCH_RAN_OUT = 0,
    BENCH_WINDOW_ENDED = 1,
    BENCH_DECIDED = 2,
} bench_event;

/* In the emulator's own memory, which a board does not need. */
typedef struct {
    volatile uint32_t instructions;
    uint32_t paced;                  /* Whether a decision is spread over sample periods. */
    uint32_t allowance;              /* The instructions that a sample period has room for. */
    uint32_t backlog, worst_backlog; /* Those that did not fit, and keep later samples waiting. */
    uint32_t steady_samples;         /* Those after the first window, which has no decisions in it. */
    uint32_t taken, worst;
    uint32_t worst_idle;       /* Of the periods that could have held a part of a decision. */
    uint32_t latency, periods; /* From the latest window's end to its label. */
    uint64_t total, steady_total;
    int32_t counts[];
} bench_mailbox;

extern bench_mailbox mailbox;

static mubci_decoder decoder;
static uint32_t arena[MUBCI_MODEL_ARENA_WORDS];

static uint32_t read_instructions(void) {
    return mailbox.instructions;
}

static uint32_t larger(uint32_t a, uint32_t b) {
    return a > b ? a : b;
}

/* NULL if the core refuses the model. */
mubci_decoder *bench_start(void) {
    mubci_status status = mubci_decoder_init(&decoder, mubci_model, mubci_model_bytes, arena, sizeof arena);
    decoder.clock = read_instructions;
    return status == MUBCI_OK ? &decoder : NULL;
}

void bench_freeze(bool frozen) {
    decoder.frozen = frozen;
}

const mubci_decision *bench_decision(void) {
    return &decoder.decision;
}

const void *bench_output(uint32_t stage) {
    return decoder.stages[stage].output;
}

uint32_t bench_output_bytes(uint32_t stage) {
    return decoder.stages[stage].output_bytes;
}

uint32_t bench_ticks(uint32_t stage) {
    return decoder.stages[stage].ticks;
}

/* Takes samples from the mailbox until something happens. When they run out, a pending decision is
 * finished if `finish` is set; each of its parts is then charged with the dearest sample besides. */
bench_event bench_feed(uint32_t samples, bool finish) {
    while (mailbox.taken < samples || (finish && decoder.task != 0)) {
        const bool pending = decoder.task != 0, sampling = mailbox.taken < samples;
        const int32_t *counts = mailbox.counts + mailbox.taken * decoder.model->channels;
        const uint32_t start = mailbox.instructions;
        const bool decided = !sampling       ? mubci_decoder_work(&decoder)
                             : mailbox.paced ? mubci_decoder_push_paced(&decoder, counts)
                                             : mubci_decoder_push(&decoder, counts);
        const uint32_t spent = mailbox.instructions - start;
        /* A first sample and a hop's last cost more, and no part of a decision falls on them. */
        const bool special = decoder.age == 1 || decoder.countdown % decoder.model->hop == 0;
        mailbox.taken += sampling;
        mailbox.total += spent;
        if (decoder.age > decoder.model->window) {
            mailbox.steady_samples += sampling;
            mailbox.steady_total += spent;
        }
        mailbox.worst = larger(mailbox.worst, sampling ? spent : spent + mailbox.worst_idle);
        mailbox.worst_idle = larger(mailbox.worst_idle, pending || special ? 0 : spent);
        mailbox.backlog = larger(mailbox.backlog + spent, mailbox.allowance) - mailbox.allowance;
        mailbox.backlog = mailbox.backlog < INT32_MAX ? mailbox.backlog : INT32_MAX;
        mailbox.worst_backlog = larger(mailbox.worst_backlog, mailbox.backlog);
        mailbox.latency = spent + (pending ? mailbox.latency : 0);
        mailbox.periods = 1 + (pending ? mailbox.periods : 0);
        if (decided) {
            return BENCH_DECIDED;
        }
        if (!pending && decoder.task != 0) {
            return BENCH_WINDOW_ENDED;
        }
    }
    return BENCH_RAN_OUT;
}
