/* TFLite's FULLY_CONNECTED, with weights packed for a dual 16-bit multiply-accumulate.
 *
 * Two weights share a halfword, as h = 256 w1 + w0. Its low byte, sign-extended, is w0, and
 *
 *     h x1 + w0 (256 x0 - x1 + 127) = 256 (w1 x1 + w0 x0) + 127 w0.
 *
 * So only one of the two has to be unpacked. The 127 keeps the second factor inside 16 bits, and the
 * converter folds its term into the bias, with the input's zero point. */
#include "mubci_dense.h"
#include "../maths/mubci_bytes.h"

#define ROWS 4
/* 512 products, 256 times too large, still fit 32 bits. */
#define CHUNK_QUADS 128

typedef struct {
    int16_t pairs[ROWS][2];
} quad;

/* Four inputs as the two factors above. */
typedef struct {
    int16_t odd[2], mixed[2];
} factors;

bool mubci_dense_plan(mubci_network_plan *plan) {
    const mubci_dense_layer *layer = mubci_cursor_take(plan->parameters, 1, sizeof *layer);
    if (layer == NULL || layer->batches == 0 || layer->inputs == 0 ||
        !mubci_tensor_fits(plan, layer->input_at, layer->batches, layer->inputs) ||
        !mubci_tensor_fits(plan, layer->output_at, layer->batches, layer->outputs) ||
        !mubci_is_output_range(&layer->range)) {
        return false;
    }
    const uint32_t quads = (layer->inputs + 3) / 4;
    for (uint32_t o = 0; o < layer->outputs; o += ROWS) {
        if (mubci_cursor_take(plan->parameters, quads, sizeof(quad)) == NULL ||
            !mubci_take_filter_scales(plan, ROWS)) {
            return false;
        }
    }
    mubci_need_work(plan, quads * (uint32_t)sizeof(factors));
    return true;
}

#ifdef MUBCI_ARM_WORDS

static inline void widen_quad(const int8_t *x, factors *to) {
    const uint32_t bytes = ((const mubci_word *)x)->bits;
    uint32_t odd, mixed = (bytes << 8 & 0xFF00FF00u) | 0x007F007Fu;
    __asm__("sxtb16 %[odd], %[bytes], ror #8\n"
            "ssub16 %[mixed], %[mixed], %[odd]\n"
            : [odd] "=&r"(odd), [mixed] "+r"(mixed)
            : [bytes] "r"(bytes)
            : "cc");
    ((uint32_t *)to)[0] = odd;
    ((uint32_t *)to)[1] = mixed;
}

#else

static inline void widen_quad(const int8_t *x, factors *to) {
    const int32_t x0 = x[0], x1 = x[1], x2 = x[2], x3 = x[3];
    to->odd[0] = (int16_t)x1;
    to->odd[1] = (int16_t)x3;
    to->mixed[0] = (int16_t)(256 * x0 - x1 + 127);
    to->mixed[1] = (int16_t)(256 * x2 - x3 + 127);
}

#endif

static void widen(const int8_t *in, uint32_t count, factors *to) {
    for (; count >= 4; count -= 4, in += 4) {
        widen_quad(in, to++);
    }
    if (count > 0) {
        const int8_t last[4] = {in[0], count > 1 ? in[1] : 0, count > 2 ? in[2] : 0, 0};
        widen_quad(last, to);
    }
}

#ifdef MUBCI_ARM_DSP

#define TWO_ROWS(first, second)                                                                              \
    "ldrd %[u], %[v], [%[w]], #8\n"                                                                          \
    "smlad " first ", %[u], %[odd], " first "\n"                                                             \
    "smlad " second ", %[v], %[odd], " second "\n"                                                           \
    "sxtb16 %[u], %[u]\n"                                                                                    \
    "sxtb16 %[v], %[v]\n"                                                                                    \
    "smlad " first ", %[u], %[mixed], " first "\n"                                                           \
    "smlad " second ", %[v], %[mixed], " second "\n"
#define QUAD "ldrd %[odd], %[mixed], [%[x]], #8\n" TWO_ROWS("%[a]", "%[b]") TWO_ROWS("%[c]", "%[d]")

__attribute__((always_inline)) static inline void accumulate(const quad *w, const factors *x, uint32_t quads,
                                                             uint32_t sums[ROWS]) {
    int32_t a = 0, b = 0, c = 0, d = 0, u, v, odd, mixed;
    __asm__("b 2f\n"
            "1:\n" QUAD QUAD QUAD QUAD "2: subs %[n], #4\n"
            "bge 1b\n"
            "adds %[n], #4\n"
            "beq 4f\n"
            "3:\n" QUAD "subs %[n], #1\n"
            "bne 3b\n"
            "4:\n"
            : [a] "+r"(a), [b] "+r"(b), [c] "+r"(c), [d] "+r"(d), [w] "+r"(w), [x] "+r"(x), [n] "+r"(quads),
              [u] "=&r"(u), [v] "=&r"(v), [odd] "=&r"(odd), [mixed] "=&r"(mixed)
            :
            : "cc", "memory");
    sums[0] += (uint32_t)(a >> 8);
    sums[1] += (uint32_t)(b >> 8);
    sums[2] += (uint32_t)(c >> 8);
    sums[3] += (uint32_t)(d >> 8);
}

/* Gives the outputs from `out` to before `end`, four at a time, for a layer of one chunk that uses all of
 * int8. It returns where it stopped, which is early if a scale is not of the kind that `mubci_requantize` is
 * quick at. `centre` is as there.
 *
 * One burst for the four rows' weights takes more registers than a compiler may have free, so this saves its
 * own. The sums are in r0-r3, x in r4, the quads left in r5, and the weights' address in lr. */
#define UNUSED __attribute__((unused))
__attribute__((naked, noinline)) static int8_t *whole_rows(UNUSED const quad *w, UNUSED const factors *x,
                                                           UNUSED uint32_t quads, UNUSED int8_t *out,
                                                           UNUSED const int8_t *end, UNUSED int32_t centre) {
    /* clang-format off */
#define ROW(sum, weights) \
    "smlad " sum ", " weights ", r11, " sum "\n sxtb16 " weights ", " weights "\n" \
    "smlad " sum ", " weights ", r12, " sum "\n"
#define BURST \
    "ldrd r11, r12, [r4], #8\n ldmia lr!, {r6-r8, r10}\n" \
    ROW("r0", "r6") ROW("r1", "r7") ROW("r2", "r8") ROW("r3", "r10")
#define OUTPUT(sum) \
    "ldmia lr!, {r6-r8}\n add r6, r6, " sum ", asr #8\n" \
    "lsls r7, r7, #1\n bpl 6f\n mvns r8, r8\n bmi 6f\n" \
    "smmlar r6, r6, r7, r6\n add r6, r6, r6, asr #31\n asr r6, r6, r8\n qadd r6, r6, r11\n" \
    "ssat r6, #8, r6, asr #1\n strb r6, [r4], #1\n"
    __asm__(
        ".syntax unified\n"
        "push {r4-r8, r10, r11, lr}\n mov lr, r0\n mov r4, r1\n subs r5, r2, #4\n mov r6, r3\n"
        "movs r0, #0\n movs r1, #0\n movs r2, #0\n movs r3, #0\n push {r0-r6}\n"
        "1: ldmia sp, {r0-r5}\n cmp r5, #0\n blt 3f\n"
        "2:" BURST BURST BURST BURST "subs r5, #4\n bge 2b\n"
        "3: adds r5, #4\n beq 5f\n"
        "4:" BURST "subs r5, #1\n bne 4b\n"
        "5: ldr r4, [sp, #24]\n ldrd r10, r11, [sp, #60]\n"
        OUTPUT("r0") OUTPUT("r1") OUTPUT("r2") OUTPUT("r3")
        "str r4, [sp, #24]\n cmp r4, r10\n bne 1b\n"
        "6: ldr r0, [sp, #24]\n add sp, #28\n pop {r4-r8, r10, r11, pc}\n");
    /* clang-format on */
}

#else

static void accumulate(const quad *w, const factors *x, uint32_t quads, uint32_t sums[ROWS]) {
    for (uint32_t r = 0; r < ROWS; r++) {
        uint32_t sum = 0;
        for (uint32_t q = 0; q < quads; q++) {
            const int16_t *h = w[q].pairs[r];
            sum += (uint32_t)(h[0] * x[q].odd[0] + (int8_t)h[0] * x[q].mixed[0]);
            sum += (uint32_t)(h[1] * x[q].odd[1] + (int8_t)h[1] * x[q].mixed[1]);
        }
        sums[r] += (uint32_t)((int32_t)sum >> 8);
    }
}

#endif

static inline int8_t output(uint32_t sum, const mubci_filter_scale *by, mubci_output_range range) {
    /* About half of a ReLU's. */
    if ((int32_t)(sum + (uint32_t)by->bias) <= 0 && range.lowest == range.zero_point) {
        return (int8_t)range.zero_point;
    }
    return mubci_filter_output(*by, range, sum);
}

/* Gives `count` outputs, or four if there are more. */
MUBCI_APART void some_rows(const mubci_dense_layer *layer, const quad *weights, const factors *x, int8_t *out,
                           uint32_t count) {
    const uint32_t quads = (layer->inputs + 3) / 4;
    const mubci_filter_scale *by = (const mubci_filter_scale *)(weights + quads);
    uint32_t sums[ROWS];
    sums[0] = sums[1] = sums[2] = sums[3] = 0; /* For an initializer, GCC may call memset. */
    for (uint32_t q = 0; q < quads; q += CHUNK_QUADS) {
        accumulate(weights + q, x + q, quads - q < CHUNK_QUADS ? quads - q : CHUNK_QUADS, sums);
    }
    for (uint32_t r = 0; r < count && r < ROWS; r++) {
        out[r] = output(sums[r], &by[r], layer->range);
    }
}

const void *mubci_dense_apply(const mubci_dense_layer *layer, const int8_t *in, int8_t *out, void *work) {
    widen(in, layer->inputs, work);
    const uint32_t quads = (layer->inputs + 3) / 4, outputs = layer->outputs;
    const uint32_t stride = quads + ROWS * sizeof(mubci_filter_scale) / sizeof(quad);
    const quad *weights = (const quad *)(layer + 1);
    for (uint32_t done = 0; done < outputs; done += ROWS) {
#ifdef MUBCI_ARM_DSP
        if (outputs - done >= ROWS && quads <= CHUNK_QUADS &&
            layer->range.highest - layer->range.lowest == UINT8_MAX) {
            /* Through a pointer, or an older GCC may count on registers that it cannot see it use. */
            __typeof__(whole_rows) *volatile run = whole_rows;
            done = (uint32_t)(run(weights + done / ROWS * stride, work, quads, out + done,
                                  out + outputs / ROWS * ROWS, 2 * layer->range.zero_point + 1) -
                              out);
            if (done == outputs) {
                break;
            }
        }
#endif
        some_rows(layer, weights + done / ROWS * stride, work, out + done, outputs - done);
    }
    return weights + (outputs + ROWS - 1) / ROWS * stride;
}

const void *mubci_dense_run(const void *parameters, int8_t *tensors, void *work) {
    const mubci_dense_layer *layer = parameters;
    const void *next = NULL;
    for (uint32_t b = 0; b < layer->batches; b++) {
        const int8_t *in = tensors + layer->input_at + b * layer->inputs;
        next = mubci_dense_apply(layer, in, tensors + layer->output_at + b * layer->outputs, work);
    }
    return next;
}
