/* A biquad cascade on every channel: scipy.signal.sosfilt(sos, x - x[0]).
 *
 * An electrode's offset can be a thousand times its EEG, and would use up a float's precision. So one
 * of the cascade's zeros at DC is taken out by the converter and applied here in integers, exactly, as
 * the difference between successive counts.
 *
 * Classical designs have their zeros on the unit circle. With the gain moved to the first section, the
 * others then have b0 = b2 = 1, and need three multiplications instead of five. */
#include "../maths/mubci_tuning.h"
#include "../runtime/mubci_kernel.h"

#define MAX_SECTIONS 64

typedef struct {
    float b0, b1, b2, a1, a2;
} general_section;

typedef struct {
    float b1, a1, a2;
} symmetric_section;

/* Followed by the general sections, then the symmetric ones. */
typedef struct {
    uint32_t general, symmetric;
} filter_parameters;

/* The state is each channel's previous count, then each channel's two delays for each section. */
static bool filter_plan(mubci_plan *plan) {
    const filter_parameters *filter = mubci_cursor_take(&plan->parameters, 1, sizeof *filter);
    if (filter == NULL || filter->general > MAX_SECTIONS || filter->symmetric > MAX_SECTIONS) {
        return false;
    }
    plan->outputs = plan->inputs;
    plan->state_bytes = plan->inputs * (1 + 2 * (filter->general + filter->symmetric)) * 4;
    return mubci_cursor_take(&plan->parameters, filter->general, sizeof(general_section)) != NULL &&
           mubci_cursor_take(&plan->parameters, filter->symmetric, sizeof(symmetric_section)) != NULL;
}

static void run_plain(const filter_parameters *filter, const int32_t *counts, uint32_t *previous,
                      float *delay, float *out, uint32_t channels) {
    const general_section *general = (const general_section *)(filter + 1);
    const symmetric_section *symmetric = (const symmetric_section *)(general + filter->general);
    for (uint32_t c = 0; c < channels; c++) {
        float x = (float)(int32_t)((uint32_t)counts[c] - previous[c]);
        previous[c] = (uint32_t)counts[c];
        for (const general_section *k = general; k < general + filter->general; k++, delay += 2) {
            const float y = delay[0] + k->b0 * x;
            delay[0] = (delay[1] + k->b1 * x) - k->a1 * y;
            delay[1] = k->b2 * x - k->a2 * y;
            x = y;
        }
        for (const symmetric_section *k = symmetric; k < symmetric + filter->symmetric; k++, delay += 2) {
            const float y = delay[0] + x;
            delay[0] = (delay[1] + k->b1 * x) - k->a1 * y;
            delay[1] = x - k->a2 * y;
            x = y;
        }
        out[c] = x;
    }
}

#ifdef MUBCI_ARM_FPU

/* A multiplication and an addition take two cycles, and VMLA three, so they stay apart. Nothing waits
 * for the instruction just before it. s30 and s31 hold products. */
#define SYMMETRIC(x, y, first, second, b1, a1, a2)                                                           \
    "vmul.f32 s30, " b1 ", " x "\n vadd.f32 " y ", " first ", " x "\n"                                       \
    "vadd.f32 " first ", " second ", s30\n"                                                                  \
    "vmul.f32 s30, " a1 ", " y "\n vmul.f32 s31, " a2 ", " y "\n"                                            \
    "vsub.f32 " first ", " first ", s30\n vsub.f32 " second ", " x ", s31\n"

/* One general section and four symmetric: all 17 coefficients stay in s0-s16, and a channel's delays
 * pass through s18-s27. */
static void run_five(const filter_parameters *filter, const int32_t *counts, uint32_t *previous, float *delay,
                     float *out, uint32_t channels) {
    uint32_t count, last;
    /* clang-format off */
    __asm__ volatile(
        "vldmia %[k], {s0-s16}\n"
        "1: ldr %[count], [%[counts]], #4\n"
        "ldr %[last], [%[previous]]\n"
        "str %[count], [%[previous]], #4\n"
        "sub %[count], %[count], %[last]\n"
        "vmov s28, %[count]\n"
        "vldmia %[delay], {s18-s27}\n"
        "vcvt.f32.s32 s28, s28\n"
        "subs %[channels], #1\n"
        "vmul.f32 s29, s0, s28\n vmul.f32 s30, s1, s28\n"
        "vadd.f32 s29, s18, s29\n vadd.f32 s18, s19, s30\n"
        "vmul.f32 s19, s2, s28\n vmul.f32 s30, s3, s29\n vmul.f32 s31, s4, s29\n"
        "vsub.f32 s18, s18, s30\n vsub.f32 s19, s19, s31\n"
        SYMMETRIC("s29", "s28", "s20", "s21", "s5", "s6", "s7")
        SYMMETRIC("s28", "s29", "s22", "s23", "s8", "s9", "s10")
        SYMMETRIC("s29", "s28", "s24", "s25", "s11", "s12", "s13")
        SYMMETRIC("s28", "s29", "s26", "s27", "s14", "s15", "s16")
        "vstmia %[out]!, {s29}\n"
        "vstmia %[delay]!, {s18-s27}\n"
        "bne 1b\n"
        : [counts] "+r"(counts), [previous] "+r"(previous), [delay] "+r"(delay), [out] "+r"(out),
          [channels] "+r"(channels), [count] "=&r"(count), [last] "=&r"(last)
        : [k] "r"(filter + 1)
        : "cc", "memory", MUBCI_FPU_REGISTERS);
    /* clang-format on */
}

#endif

static bool filter_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    const filter_parameters *filter = stage->parameters;
    const uint32_t channels = stage->inputs;
    uint32_t *previous = stage->state;
    float *delays = (float *)(previous + channels);
    if (decoder->age == 1) {
        for (uint32_t c = 0; c < channels; c++) {
            previous[c] = (uint32_t)decoder->counts[c];
        }
        for (uint32_t i = 0; i < 2 * channels * (filter->general + filter->symmetric); i++) {
            delays[i] = 0.0f;
        }
    }
#ifdef MUBCI_ARM_FPU
    if (filter->general == 1 && filter->symmetric == 4) {
        run_five(filter, decoder->counts, previous, delays, stage->output, channels);
        return true;
    }
#endif
    run_plain(filter, decoder->counts, previous, delays, stage->output, channels);
    return true;
}

const mubci_kernel mubci_filter_kernel = {
    .input_type = MUBCI_COUNTS,
    .output_type = MUBCI_SIGNAL,
    .plan = filter_plan,
    .sample = filter_sample,
};
