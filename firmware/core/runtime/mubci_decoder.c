/* Keeps the time of decisions and runs the stages in order. */
#include "mubci_kernel.h"

mubci_status mubci_decoder_init(mubci_decoder *decoder, const void *image, size_t size, void *arena,
                                size_t arena_bytes) {
    uint32_t needed;
    mubci_status status = mubci_image_check(image, size, &needed);
    if (status != MUBCI_OK) {
        return status;
    }
    if ((uintptr_t)arena % 4 != 0) {
        return MUBCI_MISALIGNED;
    }
    if (arena == NULL || arena_bytes < needed) {
        return MUBCI_ARENA_TOO_SMALL;
    }
    decoder->model = image;
    decoder->clock = NULL;
    decoder->frozen = false;
    decoder->run_network = NULL;
    decoder->network_context = NULL;
    decoder->rail_uv = 0.0f;
    decoder->can_defer = true;
    decoder->curve = NULL;
    decoder->max_hold = UINT32_MAX;
    decoder->margin = 3e38f;
    decoder->decision.evidence = NULL;
    decoder->decision.threshold = decoder->model->threshold;
    status = mubci_image_plan(image, size, &needed, decoder, arena);
    decoder->sampling = 0;
    for (uint32_t i = 0; i < decoder->model->stages; i++) {
        decoder->sampling = decoder->stages[i].kernel->sample ? i + 1 : decoder->sampling;
    }
    mubci_decoder_reset(decoder);
    return status;
}

void mubci_decoder_reset(mubci_decoder *decoder) {
    for (uint32_t i = 0; i < decoder->model->stages; i++) {
        mubci_stage *stage = &decoder->stages[i];
        stage->ticks = 0;
        for (uint32_t byte = 0; byte < stage->output_bytes; byte++) {
            ((uint8_t *)stage->output)[byte] = 0;
        }
        if (stage->kernel->reset != NULL) {
            stage->kernel->reset(decoder, stage);
        }
    }
    decoder->sample = decoder->unadapted = decoder->task = decoder->candidate = decoder->spent = 0;
    decoder->decision.sample = 0;
    decoder->decision.best = decoder->decision.channel = 0;
    decoder->decision.fault = MUBCI_FAULT_NONE;
    decoder->decision.confidence = 0.0f;
    for (uint32_t i = 0; i < MUBCI_MAX_WITHOUT; i++) {
        decoder->decision.without[i] = decoder->without[i] = MUBCI_NO_CHANNEL;
    }
    decoder->decision.probabilities = decoder->stages[decoder->model->stages - 1].output;
    mubci_decoder_restart(decoder);
}

bool mubci_decoder_align(mubci_decoder *decoder, uint32_t samples) {
    const mubci_header *model = decoder->model;
    uint32_t unfilled = decoder->age < model->window ? model->window - decoder->age : 0;
    uint32_t soonest = unfilled > model->lead ? unfilled : model->lead + 1;
    if (samples < soonest || decoder->task != 0) {
        return false;
    }
    decoder->countdown = soonest + (samples - soonest) % model->hop;
    return true;
}

float mubci_decoder_set_false_activations(mubci_decoder *decoder, float per_minute) {
    const mubci_curve *curve = decoder->curve;
    if (curve == NULL || !(per_minute > 0.0f)) {
        decoder->decision.threshold = decoder->model->threshold;
        return 0.0f;
    }
    uint32_t at = 0;
    while (at + 1 < curve->count && curve->points[at + 1].rate <= per_minute) {
        at++;
    }
    decoder->decision.threshold = curve->points[at].threshold;
    return curve->points[at].rate;
}

static uint32_t now(const mubci_decoder *decoder) {
    return decoder->clock ? decoder->clock() : 0;
}

static void run_hook(mubci_decoder *decoder, mubci_stage *stage, mubci_hook hook) {
    uint32_t start = now(decoder);
    hook(decoder, stage);
    stage->ticks += now(decoder) - start;
}

/* Such a stage's state moves on with the next sample, so its part of a decision cannot wait. */
static bool decides_at_once(const mubci_kernel *kernel) {
    return kernel->sample != NULL && kernel->slice == 0;
}

/* Runs the pending decision's hooks: every stage's `decide`, then every `adapt`. If `paced`, it stops
 * after one slice. Returns true once the decision is complete. */
static bool work(mubci_decoder *decoder, bool paced) {
    const uint32_t stages = decoder->model->stages;
    for (bool worked = false; decoder->task <= 2 * stages;) {
        const bool adapting = decoder->task > stages;
        mubci_stage *stage = &decoder->stages[decoder->task - 1 - (adapting ? stages : 0)];
        const mubci_kernel *kernel = stage->kernel;
        mubci_hook hook = decides_at_once(kernel) ? NULL : kernel->decide;
        if (adapting) {
            hook = decoder->elapsed > 0 ? kernel->adapt : NULL;
        }
        decoder->end = stage->items;
        if (hook != NULL) {
            if (paced && worked) {
                return false;
            }
            if (paced && kernel->slice > 0 && stage->items - decoder->begin > kernel->slice) {
                decoder->end = decoder->begin + kernel->slice;
            }
            run_hook(decoder, stage, hook);
            worked = true;
        }
        decoder->begin = decoder->end < stage->items ? decoder->end : 0;
        decoder->task += decoder->begin == 0;
    }
    mubci_choose_label(decoder);
    decoder->task = 0;
    return true;
}

/* A pending decision is finished unseen, since it may be halfway through adapting. */
void mubci_decoder_restart(mubci_decoder *decoder) {
    if (decoder->task != 0) {
        work(decoder, false);
    }
    decoder->age = decoder->streak = decoder->decisions = 0;
    decoder->countdown = decoder->model->window;
    decoder->decision.label = MUBCI_IDLE;
}

static void begin_decision(mubci_decoder *decoder) {
    decoder->decision.sample = decoder->sample;
    decoder->decision.fault = MUBCI_FAULT_NONE;
    decoder->decision.channel = 0;
    for (uint32_t i = 0; i < MUBCI_MAX_WITHOUT; i++) {
        decoder->decision.without[i] = decoder->without[i];
    }
    for (mubci_stage *stage = decoder->stages; stage < decoder->stages + decoder->sampling; stage++) {
        if (decides_at_once(stage->kernel) && stage->kernel->decide != NULL) {
            run_hook(decoder, stage, stage->kernel->decide);
        }
    }
    decoder->decision.fault &= ~MUBCI_OVERRIDING;
    decoder->elapsed =
        decoder->decision.fault == MUBCI_FAULT_NONE && !decoder->frozen ? decoder->unadapted : 0;
    decoder->unadapted -= decoder->elapsed;
    decoder->countdown = decoder->model->hop;
    decoder->decisions += decoder->decisions < 2;
    decoder->task = 1;
    decoder->begin = 0;
}

/* Runs the stages that take samples. Returns true if a window has ended. */
static bool take(mubci_decoder *decoder, const int32_t *counts) {
    decoder->counts = decoder->measured = counts;
    decoder->sample++;
    decoder->age += decoder->age < UINT32_MAX;
    decoder->unadapted += decoder->unadapted < decoder->model->window;
    decoder->countdown--;

    mubci_stage *stage = decoder->stages, *const end = stage + decoder->sampling;
    uint32_t start = now(decoder);
    bool passed = true;
    do {
        if (stage->kernel->sample != NULL) {
            passed = stage->kernel->sample(decoder, stage);
            const uint32_t finish = now(decoder);
            stage->ticks += finish - start;
            start = finish;
        }
    } while (passed && ++stage < end);
    return decoder->countdown == 0;
}

bool mubci_decoder_push(mubci_decoder *decoder, const int32_t *counts) {
    if (!take(decoder, counts)) {
        return false;
    }
    begin_decision(decoder);
    return work(decoder, false);
}

bool mubci_decoder_work(mubci_decoder *decoder) {
    return decoder->task != 0 && work(decoder, true);
}

bool mubci_decoder_push_paced(mubci_decoder *decoder, const int32_t *counts) {
    /* The work must be through a sample before the next window ends, however much of it is left. */
    const bool paced = decoder->can_defer && decoder->model->hop > 1;
    if (take(decoder, counts)) {
        begin_decision(decoder);
        return !paced && work(decoder, false);
    }
    return decoder->task != 0 && work(decoder, decoder->countdown > 1);
}
