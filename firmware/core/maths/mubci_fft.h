/* The spectrum of a real signal: numpy.fft.rfft, for the bins that are asked for. */
#ifndef MUBCI_FFT_H
#define MUBCI_FFT_H

#include "../runtime/mubci_kernel.h"
#include "mubci_tuning.h"

typedef struct {
    float re, im;
} mubci_complex;

/* With w(n) = exp(-2 pi i / n), the twiddles are w(size)^k for k below size / 2. Then, for each pass
 * over spans of n = size / 2, size / 16, ... > 8 points, and for each j below n / 8, they are w(n)^(j r)
 * for r = 4, 2, 6, 1, 5, 3, 7. */
typedef struct {
    uint32_t size; /* Real samples: a power of two, at least 8. */
    const mubci_complex *twiddles;
} mubci_fft;

typedef struct {
    const float *samples;
    uint32_t size, oldest;
} mubci_ring;

/* Replaces the oldest sample in each of `count` rings that lie end to end. Returns the next oldest. */
static inline uint32_t mubci_rings_put(float *rings, uint32_t size, uint32_t oldest, const float *values,
                                       uint32_t count) {
#ifdef MUBCI_ARM_DSP
    float *to = rings + oldest;
    /* clang-format off */
    __asm__ volatile(
        "subs %[count], #6\n blo 2f\n"
        "1: ldmia %[values]!, {r2-r6, r8}\n"
        "str r2, [%[to]]\n str r3, [%[to], %[size], lsl #2]\n str r4, [%[to], %[size], lsl #3]\n"
        "add %[to], %[to], %[three]\n"
        "str r5, [%[to]]\n str r6, [%[to], %[size], lsl #2]\n str r8, [%[to], %[size], lsl #3]\n"
        "add %[to], %[to], %[three]\n subs %[count], #6\n bhs 1b\n"
        "2: adds %[count], #4\n bmi 4f\n"
        "3: ldmia %[values]!, {r2, r3}\n str r2, [%[to]]\n str r3, [%[to], %[size], lsl #2]\n"
        "add %[to], %[to], %[size], lsl #3\n subs %[count], #2\n bpl 3b\n"
        "4: lsls %[count], %[count], #31\n beq 5f\n ldr r2, [%[values]]\n str r2, [%[to]]\n 5:\n"
        : [to] "+&r"(to), [values] "+&r"(values), [count] "+&r"(count)
        : [size] "r"(size), [three] "r"(3 * size * sizeof(float))
        : "cc", "memory", "r2", "r3", "r4", "r5", "r6", "r8");
    /* clang-format on */
#else
    for (uint32_t i = 0; i < count; i++) {
        rings[oldest + i * size] = values[i];
    }
#endif
    return oldest + 1 == size ? 0 : oldest + 1;
}

/* Checks `size`, and takes its twiddles from an image. */
bool mubci_fft_take(mubci_cursor *cursor, uint32_t size);

/* What follows the twiddles. */
const void *mubci_fft_end(const mubci_fft *fft);

/* Tapers the ring's oldest `count` samples, pads them with zeros and transforms them. `work` receives
 * `size` floats in a form that only the functions below read. */
void mubci_fft_run(const mubci_fft *fft, const mubci_ring *ring, const float *taper, uint32_t count,
                   float *work);

/* Twice the spectrum at `count` bins from `first`, each times its gain. Bins lie between 0 and size / 2,
 * both excluded. */
void mubci_fft_bins(const mubci_fft *fft, const float *work, uint32_t first, uint32_t count,
                    const float *gains, mubci_complex *bins);

/* The sum of |twice the spectrum|^2 over the bins from `first` to before `end`. */
float mubci_fft_power(const mubci_fft *fft, const float *work, uint32_t first, uint32_t end);

#endif
