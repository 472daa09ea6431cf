/* Turns a decision into a label. docs/guide/control.md has the rules. */
#include "mubci_kernel.h"

void mubci_choose_label(mubci_decoder *decoder) {
    const mubci_header *model = decoder->model;
    mubci_decision *decision = &decoder->decision;
    const float *evidence = decision->evidence;
    const bool good = decision->fault == MUBCI_FAULT_NONE;
    uint32_t best = 0;
    for (uint32_t k = 1; k < model->classes; k++) {
        best = decision->probabilities[k] > decision->probabilities[best] ? k : best;
    }
    decision->best = best;
    decision->confidence = good ? decision->probabilities[best] : 0.0f;

    /* The candidate has the most evidence, once all but the classifier's choice have lost the margin. */
    const uint32_t before = decoder->decisions > 1 ? decision->label : MUBCI_IDLE;
    uint32_t candidate = best, label = MUBCI_IDLE;
    uint32_t lasting = 0; /* A bit for each class whose evidence has not fallen. */
    float strength = (evidence ? evidence : decision->probabilities)[best];
    bool leads = true;
    if (evidence != NULL) {
        const float low = decoder->curve->release * decision->threshold;
        for (uint32_t k = 0; k < model->classes; k++) {
            const float left = evidence[k] - decoder->margin;
            lasting |= (uint32_t)(evidence[k] > low) << k;
            if (left > strength) {
                strength = left;
                candidate = k;
            }
        }
        if (before < model->classes && (lasting >> before & 1)) {
            label = before;
            leads = evidence[candidate] - evidence[before] >= decision->threshold - low;
        }
    }
    const uint32_t reached = (uint32_t)(strength >= decision->threshold) << candidate;
    const uint32_t streak = candidate == decoder->candidate ? decoder->streak : 0;
    decoder->spent &= lasting | reached;
    decoder->candidate = candidate;
    decoder->streak = good && leads && (reached & ~decoder->spent) ? streak + (streak < model->dwell) : 0;
    label = !good ? MUBCI_BAD_SIGNAL : decoder->streak >= model->dwell ? candidate : label;

    decoder->held = label == before ? decoder->held + 1 : 1;
    if (label < model->classes && decoder->held > decoder->max_hold) {
        decoder->spent |= UINT32_C(1) << label;
        label = MUBCI_IDLE;
    }
    decision->label = label;
}
