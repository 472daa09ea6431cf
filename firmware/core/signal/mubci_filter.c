/* A biquad cascade on every channel: scipy.signal.sosfilt(sos, x - x[0]).
 *
 * An electrode's offset can be a thousand times its EEG, and would use up a float's precision. So one
 * of the cascade's zeros at DC is taken out by the converter and applied here in integers, exactly, as
 * the difference between successive counts.
 *
 * Classical designs have their zeros on the unit circle. With the gain moved to the first section, the
 * others then have b0 = b2 = 1, and need three multiplications instead of five. A band-pass can have
 * b = (1, 0, -1), which needs two. The image lists those among the general sections.
 *
 * Leaving out a product with 0 can change only the sign of a delay that is zero. That shows in a section's
 * output only if its input is -0, which cannot happen after a first section with b0 > 0. */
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

/* What the plan has found out about the general sections. It is kept in the stage's `items`. */
typedef enum {
    ANY_SHAPE,
    BAND_PASS,          /* The first has b = (g, g, 0) with g > 0, and any others have b = (1, 0, -1). */
    FOUR_BANDS,         /* Four such sections, and no symmetric one. */
    FOUR_BANDS_AND_ONE, /* Four, and a symmetric one. */
    FIVE_BANDS,         /* Five, and no symmetric one. */
    BAND_PASS_AND_FOUR, /* One, and four symmetric ones. */
    HIGH_PASS_AND_FOUR, /* The same, but the first has b = (g, -g, 0). */
    HIGH_PASS_AND_FIVE,
} filter_shape;

static filter_shape shape_of(const filter_parameters *filter, const general_section *k) {
    const uint32_t general = filter->general, symmetric = filter->symmetric;
    if (general == 0 || !(k->b0 > 0.0f) || k->b2 != 0.0f) {
        return ANY_SHAPE;
    }
    if (k->b1 != k->b0) {
        if (k->b1 != -k->b0 || general != 1) {
            return ANY_SHAPE;
        }
        return symmetric == 4 ? HIGH_PASS_AND_FOUR : symmetric == 5 ? HIGH_PASS_AND_FIVE : ANY_SHAPE;
    }
    for (uint32_t i = 1; i < general; i++) {
        if (k[i].b0 != 1.0f || k[i].b1 != 0.0f || k[i].b2 != -1.0f) {
            return ANY_SHAPE;
        }
    }
    if (general == 4 && symmetric <= 1) {
        return symmetric ? FOUR_BANDS_AND_ONE : FOUR_BANDS;
    }
    if (general == 5 && symmetric == 0) {
        return FIVE_BANDS;
    }
    return general == 1 && symmetric == 4 ? BAND_PASS_AND_FOUR : BAND_PASS;
}

/* The state is each channel's previous count, then each channel's two delays for each section. */
static bool filter_plan(mubci_plan *plan) {
    const filter_parameters *filter = mubci_cursor_take(&plan->parameters, 1, sizeof *filter);
    if (filter == NULL || filter->general > MAX_SECTIONS || filter->symmetric > MAX_SECTIONS) {
        return false;
    }
    const general_section *general = mubci_cursor_take(&plan->parameters, filter->general, sizeof *general);
    if (general == NULL) {
        return false;
    }
    plan->items = shape_of(filter, general);
    plan->outputs = plan->inputs;
    plan->state_bytes = plan->inputs * (1 + 2 * (filter->general + filter->symmetric)) * 4;
    return mubci_cursor_take(&plan->parameters, filter->symmetric, sizeof(symmetric_section)) != NULL;
}

MUBCI_APART void restart(const mubci_decoder *decoder, const mubci_stage *stage) {
    const filter_parameters *filter = stage->parameters;
    uint32_t *previous = stage->state;
    float *delays = (float *)(previous + stage->inputs);
    for (uint32_t c = 0; c < stage->inputs; c++) {
        previous[c] = (uint32_t)decoder->counts[c];
    }
    for (uint32_t i = 0; i < 2 * stage->inputs * (filter->general + filter->symmetric); i++) {
        delays[i] = 0.0f;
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

/* The whole cascade, for the common ones. The coefficients stay in s0-s15, and a channel's delays pass
 * through s16-s25. A section leaves its last subtraction to the next, which has to wait anyway. */
/* clang-format off */
#define FIRST(x, y, delays, sign) \
    "vmul.f32 s28, s0, " x "\n vldmia %[delay], " delays "\n" \
    "vadd.f32 " y ", s16, s28\n v" sign ".f32 s16, s17, s28\n" \
    "vmul.f32 s30, s2, " y "\n vnmul.f32 s17, s3, " y "\n"
#define FIRST_END "vsub.f32 s16, s16, s30\n"
#define BAND(x, y, first, second, a1, a2, earlier_end) \
    "vadd.f32 " y ", " first ", " x "\n" earlier_end \
    "vmul.f32 s30, " a1 ", " y "\n vnmul.f32 s31, " a2 ", " y "\n vsub.f32 " first ", " second ", s30\n"
#define BAND_END(x, second) "vsub.f32 " second ", s31, " x "\n"

#define LOAD_FIRST "vldr s0, [%[k]]\n vldr d1, [%[k], #12]\n"
#define LOAD_BANDS LOAD_FIRST "vldr d2, [%[k], #32]\n vldr d3, [%[k], #52]\n"
#define BANDS(x, y, delays) \
    FIRST(x, "s13", delays, "add") \
    BAND("s13", "s14", "s18", "s19", "s4", "s5", FIRST_END) \
    BAND("s14", "s15", "s20", "s21", "s6", "s7", BAND_END("s13", "s19")) \
    BAND("s15", y, "s22", "s23", "s8", "s9", BAND_END("s14", "s21")) BAND_END("s15", "s23")
#define FIRST_AND_FOUR(x, y, spare, sign) \
    FIRST(x, y, "{s16-s25}", sign) FIRST_END \
    SYMMETRIC(y, spare, "s18", "s19", "s4", "s5", "s6") \
    SYMMETRIC(spare, y, "s20", "s21", "s7", "s8", "s9") \
    SYMMETRIC(y, spare, "s22", "s23", "s10", "s11", "s12") \
    SYMMETRIC(spare, y, "s24", "s25", "s13", "s14", "s15") "vstmia %[delay]!, {s16-s25}\n"

/* Each of these filters one channel's sample in the register x. */
#define RUN_FOUR_BANDS(x) BANDS(x, x, "{s16-s23}") "vstmia %[delay]!, {s16-s23}\n"
#define RUN_FOUR_BANDS_AND_ONE(x) \
    BANDS(x, "s29", "{s16-s25}") SYMMETRIC("s29", x, "s24", "s25", "s10", "s11", "s12") \
    "vstmia %[delay]!, {s16-s25}\n"
#define RUN_FIVE_BANDS(x) \
    BANDS(x, "s29", "{s16-s25}") BAND("s29", x, "s24", "s25", "s10", "s11", "") BAND_END("s29", "s25") \
    "vstmia %[delay]!, {s16-s25}\n"
#define RUN_BAND_PASS_AND_FOUR(x) FIRST_AND_FOUR(x, x, "s29", "add")
#define RUN_HIGH_PASS_AND_FOUR(x) FIRST_AND_FOUR(x, x, "s29", "sub")
/* The fifth has no registers of its own, and is loaded for each channel. */
#define RUN_HIGH_PASS_AND_FIVE(x) \
    FIRST_AND_FOUR(x, "s29", x, "sub") "vldmia %[fifth], {s18-s20}\n vldmia %[delay], {s16, s17}\n" \
    SYMMETRIC("s29", x, "s16", "s17", "s18", "s19", "s20") "vstmia %[delay]!, {s16, s17}\n"

/* Two channels at a time, and then the odd one. `load` may change k, which then serves as a count. */
#define EACH_CHANNEL(load, run) EACH_CHANNEL_WITH(load, run, [fifth] "i"(0))
#define EACH_CHANNEL_WITH(load, run, input) \
    __asm__ volatile( \
        load "subs %[channels], #2\n blo 2f\n" \
        "1: ldrd %[k], %[b], [%[counts]], #8\n ldrd %[c], %[d], [%[previous]]\n" \
        "strd %[k], %[b], [%[previous]], #8\n sub %[k], %[k], %[c]\n sub %[b], %[b], %[d]\n" \
        "vmov s26, s27, %[k], %[b]\n vcvt.f32.s32 s26, s26\n vcvt.f32.s32 s27, s27\n" \
        run("s26") run("s27") \
        "vstmia %[out]!, {s26, s27}\n subs %[channels], #2\n bhs 1b\n" \
        "2: lsls %[channels], %[channels], #31\n beq 3f\n" \
        "ldr %[k], [%[counts]]\n ldr %[c], [%[previous]]\n str %[k], [%[previous]]\n" \
        "sub %[k], %[k], %[c]\n vmov s26, %[k]\n vcvt.f32.s32 s26, s26\n" \
        run("s26") \
        "vstr s26, [%[out]]\n 3:\n" \
        : [k] "+&r"(k), [counts] "+&r"(counts), [previous] "+&r"(previous), [delay] "+&r"(delay), \
          [out] "+&r"(out), [channels] "+&r"(channels), [b] "=&r"(b), [c] "=&r"(c), [d] "=&r"(d) \
        : input \
        : "cc", "memory", MUBCI_FPU_REGISTERS)
#define LOAD_AND_FOUR LOAD_FIRST "add %[k], %[k], #20\n vldmia %[k], {s4-s15}\n"
/* clang-format on */

static bool run_common(const mubci_stage *stage, const int32_t *counts) {
    const void *k = (const filter_parameters *)stage->parameters + 1;
    uint32_t channels = stage->inputs, *previous = stage->state, b, c, d;
    float *delay = (float *)(previous + channels), *out = stage->output;
    if (__builtin_expect(stage->items == FOUR_BANDS_AND_ONE, 1)) {
        EACH_CHANNEL(LOAD_BANDS "add %[k], %[k], #72\n vldmia %[k], {s8-s12}\n", RUN_FOUR_BANDS_AND_ONE);
    } else if (stage->items == HIGH_PASS_AND_FIVE) {
        const symmetric_section *fifth = (const symmetric_section *)((const general_section *)k + 1) + 4;
        EACH_CHANNEL_WITH(LOAD_AND_FOUR, RUN_HIGH_PASS_AND_FIVE, [fifth] "r"(fifth));
    } else if (stage->items == HIGH_PASS_AND_FOUR) {
        EACH_CHANNEL(LOAD_AND_FOUR, RUN_HIGH_PASS_AND_FOUR);
    } else if (stage->items == BAND_PASS_AND_FOUR) {
        EACH_CHANNEL(LOAD_AND_FOUR, RUN_BAND_PASS_AND_FOUR);
    } else if (stage->items == FOUR_BANDS) {
        EACH_CHANNEL(LOAD_BANDS "vldr d4, [%[k], #72]\n", RUN_FOUR_BANDS);
    } else if (stage->items == FIVE_BANDS) {
        EACH_CHANNEL(LOAD_BANDS "vldr d4, [%[k], #72]\n vldr d5, [%[k], #92]\n", RUN_FIVE_BANDS);
    } else {
        return false;
    }
    return true;
}

/* Any cascade, a section at a time. The sample is in s28, and a section's output in s29. */
MUBCI_APART void run_any(const mubci_stage *stage, const int32_t *counts) {
    const filter_parameters *filter = stage->parameters;
    const uint32_t general = stage->items == ANY_SHAPE ? filter->general : 1;
    uint32_t channels = stage->inputs, *previous = stage->state, k, left;
    float *delay = (float *)(previous + channels), *out = stage->output;
    /* clang-format off */
#define SECTIONS(count, coefficients, steps) \
    "movs %[left], " count "\n beq 3f\n" \
    "2: vldmia %[k]!, " coefficients "\n vldmia %[delay], {s16, s17}\n" steps \
    "vmov.f32 s28, s29\n subs %[left], #1\n vstmia %[delay]!, {s16, s17}\n bne 2b\n 3:\n"
    __asm__ volatile(
        "1: ldr %[k], [%[counts]], #4\n ldr %[left], [%[previous]]\n str %[k], [%[previous]], #4\n"
        "sub %[k], %[k], %[left]\n vmov s28, %[k]\n add %[k], %[filter], #8\n vcvt.f32.s32 s28, s28\n"
        SECTIONS("%[general]", "{s0-s4}",
                 "vmul.f32 s29, s0, s28\n vmul.f32 s30, s1, s28\n vadd.f32 s29, s16, s29\n"
                 "vadd.f32 s16, s17, s30\n vmul.f32 s17, s2, s28\n vmul.f32 s30, s3, s29\n"
                 "vmul.f32 s31, s4, s29\n vsub.f32 s16, s16, s30\n vsub.f32 s17, s17, s31\n")
        SECTIONS("%[bands]", "{s0-s4}",
                 BAND("s28", "s29", "s16", "s17", "s3", "s4", "") BAND_END("s28", "s17"))
        SECTIONS("%[symmetric]", "{s0-s2}", SYMMETRIC("s28", "s29", "s16", "s17", "s0", "s1", "s2"))
        "vstmia %[out]!, {s28}\n subs %[channels], #1\n bne 1b\n"
        : [counts] "+&r"(counts), [previous] "+&r"(previous), [delay] "+&r"(delay), [out] "+&r"(out),
          [channels] "+&r"(channels), [k] "=&r"(k), [left] "=&r"(left)
        : [filter] "r"(filter), [general] "r"(general), [bands] "r"(filter->general - general),
          [symmetric] "r"(filter->symmetric)
        : "cc", "memory", MUBCI_FPU_REGISTERS);
    /* clang-format on */
}

#else

static void run_any(const mubci_stage *stage, const int32_t *counts) {
    const filter_parameters *filter = stage->parameters;
    const general_section *general = (const general_section *)(filter + 1), *end = general + filter->general;
    const general_section *bands = stage->items == ANY_SHAPE ? end : general + 1;
    const symmetric_section *symmetric = (const symmetric_section *)end;
    uint32_t *previous = stage->state;
    float *delay = (float *)(previous + stage->inputs), *out = stage->output;
    for (uint32_t c = 0; c < stage->inputs; c++) {
        float x = (float)(int32_t)((uint32_t)counts[c] - previous[c]);
        previous[c] = (uint32_t)counts[c];
        for (const general_section *k = general; k < bands; k++, delay += 2) {
            const float y = delay[0] + k->b0 * x;
            delay[0] = (delay[1] + k->b1 * x) - k->a1 * y;
            delay[1] = k->b2 * x - k->a2 * y;
            x = y;
        }
        for (const general_section *k = bands; k < end; k++, delay += 2) {
            const float y = delay[0] + x;
            delay[0] = delay[1] - k->a1 * y;
            delay[1] = -x - k->a2 * y;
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

#endif

static bool filter_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    if (decoder->age == 1) {
        restart(decoder, stage);
    }
#ifdef MUBCI_ARM_FPU
    if (run_common(stage, decoder->counts)) {
        return true;
    }
#endif
    run_any(stage, decoder->counts);
    return true;
}

const mubci_kernel mubci_filter_kernel = {
    .input_type = MUBCI_COUNTS,
    .output_type = MUBCI_SIGNAL,
    .plan = filter_plan,
    .sample = filter_sample,
};
