/* Pairs of real samples are taken as complex numbers, and transformed by decimation in frequency: radix 8
 * while it fits, with the outputs in bit-reversed order. Only the bins that are wanted are untangled. */
#include "mubci_fft.h"

#include "mubci_radix8.h"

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
    /* A burst of n words takes n + 1 cycles, and n single loads 2 n. These take 16, and then 2. */
    /* clang-format off */
#define TIMES(a, b) "vmul.f32 s" #a ", s" #a ", s" #b "\n"
    __asm__ volatile(
        "subs %[count], #16\n blo 2f\n"
        "1: vldmia %[a]!, {s0-s15}\n vldmia %[b]!, {s16-s31}\n"
        TIMES(0, 16) TIMES(1, 17) TIMES(2, 18) TIMES(3, 19) TIMES(4, 20) TIMES(5, 21) TIMES(6, 22)
        TIMES(7, 23) TIMES(8, 24) TIMES(9, 25) TIMES(10, 26) TIMES(11, 27) TIMES(12, 28) TIMES(13, 29)
        TIMES(14, 30) TIMES(15, 31)
        "subs %[count], #16\n vstmia %[to]!, {s0-s15}\n bhs 1b\n"
        "2: adds %[count], #14\n bmi 4f\n"
        "3: vldmia %[a]!, {s0, s1}\n vldmia %[b]!, {s2, s3}\n" TIMES(0, 2) TIMES(1, 3)
        "subs %[count], #2\n vstmia %[to]!, {s0, s1}\n bpl 3b\n 4:\n"
        : [a] "+r"(a), [b] "+r"(b), [to] "+r"(to), [count] "+r"(count)
        :
        : "cc", "memory", MUBCI_FPU_REGISTERS);
    /* clang-format on */
    count &= 1;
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
    for (float *padding = work + count, *stop = work + fft->size; padding < stop; padding++) {
        *padding = 0.0f;
    }

    mubci_complex *const z = (mubci_complex *)work, *const end = z + fft->size / 2;
    const mubci_complex *twiddles = fft->twiddles + fft->size / 2;
    uint32_t span = fft->size / 2;
    for (; span > 8; twiddles += span / 8 * 7, span /= 8) {
        mubci_radix8_pass(z, end, span / 8, twiddles);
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
#ifdef MUBCI_ARM_DSP
    return (uint32_t)__builtin_clz(points) + 1;
#else
    uint32_t shift = 32;
    for (; points > 1; points /= 2) {
        shift--;
    }
    return shift;
#endif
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

#ifdef MUBCI_ARM_FPU

/* Adds the powers of the bins from `bin` to before `end`, which are both even, two bins at a time.
 *
 * If the even bin's point is r bytes from the first point, the odd bin's is r bytes from the middle. Their
 * mirror images lie as far from the last point as the bins before them do from the first. */
static inline float with_pairs(const mubci_fft *fft, const mubci_complex *z, uint32_t shift, uint32_t bin,
                               uint32_t end, float sum) {
    const uint32_t points = fft->size / 2;
    const mubci_complex *twiddle = fft->twiddles + bin, *mirror = z + (reversed(points - bin) >> shift);
    uint32_t index = bin << (shift - 3), r, at; /* Reversed, it counts bytes. */
    /* clang-format off */
#define BOTH(name, to, a, b, to2, a2, b2) \
    "v" #name ".f32 s" #to ", s" #a ", s" #b "\n v" #name ".f32 s" #to2 ", s" #a2 ", s" #b2 "\n"
    /* The low and high points are in s0-s3 and s4-s7, and the twiddles in s8-s11. */
    __asm__(
        "1: rbit %[r], %[index]\n add %[index], %[index], %[step]\n"
        "add %[at], %[z], %[r]\n vldr d1, [%[mirror]]\n vldr d0, [%[at]]\n"
        "add %[at], %[at], %[half]\n sub %[mirror], %[last], %[r]\n vldr d2, [%[at]]\n vldr d3, [%[mirror]]\n"
        "sub %[mirror], %[mirror], %[half]\n vldmia %[twiddle]!, {s8-s11}\n"
        BOTH(add, 12, 1, 3,   14, 5, 7)    BOTH(sub, 13, 2, 0,   15, 6, 4)
        BOTH(add, 0, 0, 2,    4, 4, 6)     BOTH(sub, 1, 1, 3,    5, 5, 7)
        BOTH(mul, 2, 12, 8,   6, 14, 10)   BOTH(mul, 3, 13, 9,   7, 15, 11)
        BOTH(mul, 12, 12, 9,  14, 14, 11)  BOTH(mul, 13, 13, 8,  15, 15, 10)
        BOTH(sub, 2, 2, 3,    6, 6, 7)     BOTH(add, 3, 12, 13,  7, 14, 15)
        BOTH(add, 0, 0, 2,    4, 4, 6)     BOTH(add, 1, 1, 3,    5, 5, 7)
        BOTH(mul, 0, 0, 0,    4, 4, 4)     BOTH(mul, 1, 1, 1,    5, 5, 5)
        BOTH(add, 0, 0, 1,    4, 4, 5)
        "vadd.f32 %[sum], %[sum], s0\n cmp %[twiddle], %[stop]\n vadd.f32 %[sum], %[sum], s4\n bne 1b\n"
        : [sum] "+t"(sum), [index] "+&r"(index), [mirror] "+&r"(mirror), [twiddle] "+&r"(twiddle),
          [r] "=&r"(r), [at] "=&r"(at)
        : [z] "r"(z), [last] "r"(z + points - 1), [half] "r"(points / 2 * sizeof *z),
          [step] "r"(UINT32_C(2) << (shift - 3)), [stop] "r"(fft->twiddles + end)
        : "cc", "memory", MUBCI_FPU_LOW_REGISTERS);
    /* clang-format on */
    return sum;
}

#endif

static inline float power_of(const mubci_fft *fft, const mubci_complex *z, uint32_t shift, uint32_t bin) {
    const mubci_complex value = untangled(z, fft->size / 2, shift, bin, fft->twiddles + bin);
    return value.re * value.re + value.im * value.im;
}

float mubci_fft_power(const mubci_fft *fft, const float *work, uint32_t first, uint32_t end) {
    const uint32_t shift = shift_for(fft->size / 2);
    const mubci_complex *z = (const mubci_complex *)work;
    float sum = 0.0f;
#ifdef MUBCI_ARM_FPU
    if (first % 2 != 0 && first < end) {
        sum = power_of(fft, z, shift, first++);
    }
    if (first < end / 2 * 2) {
        sum = with_pairs(fft, z, shift, first, end / 2 * 2, sum);
        first = end / 2 * 2;
    }
    return first < end ? sum + power_of(fft, z, shift, first) : sum;
#else
    for (uint32_t bin = first; bin < end; bin++) {
        sum += power_of(fft, z, shift, bin);
    }
    return sum;
#endif
}
