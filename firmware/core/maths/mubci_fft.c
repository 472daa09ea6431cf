/* Pairs of real samples are taken as complex numbers, and transformed by decimation in frequency: radix 8
 * while it fits, with the outputs in bit-reversed order. Only the bins that are wanted are untangled. */
#include "mubci_fft.h"

#include "mubci_radix8.h"
#include "mubci_tuning.h"

static uint32_t twiddle_count(uint32_t size) {
    uint32_t count = size / 2;
    for (uint32_t span = size / 2; span > 8; span /= 8) {
        count += span / 8 * 7;
    }
    return count;
}

bool mubci_fft_take(mubci_cursor *cursor, uint32_t size) {
    return size >= 8 && size <= MUBCI_MAX_SAMPLES && (size & (size - 1)) == 0 &&
           mubci_cursor_take(cursor, twiddle_count(size), sizeof(mubci_complex)) != NULL;
}

const void *mubci_fft_end(const mubci_fft *fft) {
    return fft->twiddles + twiddle_count(fft->size);
}

static void multiply(const float *a, const float *b, uint32_t count, float *to) {
#ifdef MUBCI_ARM_FPU
    /* A burst of n words takes n + 1 cycles, and n single loads 2 n. */
    for (; count >= 8; count -= 8) {
        __asm__ volatile("vldmia %[a]!, {s0-s7}\n vldmia %[b]!, {s8-s15}\n"
                         "vmul.f32 s0, s0, s8\n vmul.f32 s1, s1, s9\n vmul.f32 s2, s2, s10\n"
                         "vmul.f32 s3, s3, s11\n vmul.f32 s4, s4, s12\n vmul.f32 s5, s5, s13\n"
                         "vmul.f32 s6, s6, s14\n vmul.f32 s7, s7, s15\n vstmia %[to]!, {s0-s7}\n"
                         : [a] "+r"(a), [b] "+r"(b), [to] "+r"(to)
                         :
                         : "memory", MUBCI_FPU_LOW_REGISTERS);
    }
#endif
    while (count--) {
        *to++ = *a++ * *b++;
    }
}

/* The last pass, over spans of two or four points. */
static void finish(mubci_complex *z, const mubci_complex *end, uint32_t span) {
    for (mubci_complex *at = z; span == 4 && at < end; at += 4) {
        const mubci_complex a = at[0], b = at[1], c = at[2], d = at[3];
        at[0].re = a.re + c.re, at[0].im = a.im + c.im;
        at[1].re = b.re + d.re, at[1].im = b.im + d.im;
        at[2].re = a.re - c.re, at[2].im = a.im - c.im;
        at[3].re = b.im - d.im, at[3].im = d.re - b.re;
    }
    for (mubci_complex *at = z; span > 1 && at < end; at += 2) {
        const mubci_complex a = at[0], b = at[1];
        at[0].re = a.re + b.re, at[0].im = a.im + b.im;
        at[1].re = a.re - b.re, at[1].im = a.im - b.im;
    }
}

void mubci_fft_run(const mubci_fft *fft, const mubci_ring *ring, const float *taper, uint32_t count,
                   float *work) {
    const uint32_t unwrapped = ring->size - ring->oldest < count ? ring->size - ring->oldest : count;
    multiply(taper, ring->samples + ring->oldest, unwrapped, work);
    multiply(taper + unwrapped, ring->samples, count - unwrapped, work + unwrapped);
    for (uint32_t i = count; i < fft->size; i++) {
        work[i] = 0.0f;
    }

    mubci_complex *const z = (mubci_complex *)work, *const end = z + fft->size / 2;
    const mubci_complex *twiddles = fft->twiddles + fft->size / 2;
    uint32_t span = fft->size / 2;
    for (; span > 8; twiddles += span / 8 * 7, span /= 8) {
        for (mubci_complex *block = z; block < end; block += span) {
            mubci_radix8_pass(block, span / 8, twiddles);
        }
    }
    if (span == 8) {
        mubci_radix8_last(z, fft->size / 16);
    } else {
        finish(z, end, span);
    }
}

/* `index` with its low 16 bits in reverse order, in the upper half. */
static inline uint32_t reversed(uint32_t index) {
#ifdef MUBCI_ARM_DSP
    __asm__("rbit %0, %1" : "=r"(index) : "r"(index));
    return index;
#else
    index = (index & 0x5555) << 1 | (index >> 1 & 0x5555);
    index = (index & 0x3333) << 2 | (index >> 2 & 0x3333);
    index = (index & 0x0F0F) << 4 | (index >> 4 & 0x0F0F);
    return (index & 0x00FF) << 24 | (index & 0xFF00) << 8;
#endif
}

static inline mubci_complex untangled(const mubci_complex *z, uint32_t points, uint32_t shift, uint32_t bin,
                                      const mubci_complex *twiddle) {
    const mubci_complex low = z[reversed(bin) >> shift], high = z[reversed(points - bin) >> shift];
    const float re = low.im + high.im, im = high.re - low.re;
    const mubci_complex twice = {(low.re + high.re) + (re * twiddle->re - im * twiddle->im),
                                 (low.im - high.im) + (re * twiddle->im + im * twiddle->re)};
    return twice;
}

/* What brings a reversed index back below `points`. */
static uint32_t shift_for(uint32_t points) {
    uint32_t shift = 32;
    for (; points >= 16; points /= 16) {
        shift -= 4;
    }
    return shift - (points > 1) - (points > 2) - (points > 4);
}

void mubci_fft_bins(const mubci_fft *fft, const float *work, uint32_t first, uint32_t count,
                    const float *gains, mubci_complex *bins) {
    const uint32_t points = fft->size / 2, shift = shift_for(points);
    const mubci_complex *twiddle = fft->twiddles + first;
    for (uint32_t bin = first; bin < first + count; bin++, bins++) {
        const mubci_complex value = untangled((const mubci_complex *)work, points, shift, bin, twiddle++);
        const float gain = *gains++;
        bins->re = value.re * gain;
        bins->im = value.im * gain;
    }
}

float mubci_fft_power(const mubci_fft *fft, const float *work, uint32_t first, uint32_t end) {
    const uint32_t points = fft->size / 2, shift = shift_for(points);
    const mubci_complex *twiddle = fft->twiddles + first;
    float sum = 0.0f;
    for (uint32_t bin = first; bin < end; bin++) {
        const mubci_complex value = untangled((const mubci_complex *)work, points, shift, bin, twiddle++);
        sum += value.re * value.re + value.im * value.im;
    }
    return sum;
}
