/* The spectrum of a real signal: numpy.fft.rfft, for the bins that are asked for. */
#ifndef MUBCI_FFT_H
#define MUBCI_FFT_H

#include "../runtime/mubci_kernel.h"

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
    uint32_t at = oldest;
    for (; count >= 4; count -= 4, values += 4, at += 4 * size) {
        float *to = rings + at;
        to[0] = values[0], to[size] = values[1], to[2 * size] = values[2], to[3 * size] = values[3];
    }
    for (; count > 0; count--, at += size) {
        rings[at] = *values++;
    }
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
