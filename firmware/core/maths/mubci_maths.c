#include "mubci_maths.h"

#include "mubci_fixed.h"

/* ln 2 in two parts. The first has few bits, so its product with an exponent is exact. */
#define LN2_HIGH 0.693145751953125f
#define LN2_LOW 1.42860682e-6f
#define SQRT_HALF_BITS 0x3F3504F3u

float mubci_dot(const float *a, const float *b, uint32_t count) {
    float sum = 0.0f;
    while (count--) {
        sum += *a++ * *b++;
    }
    return sum;
}

float mubci_rsqrt(float x) {
    /* Halving and negating the bits, which are nearly a logarithm, is right to 4%. Newton does the rest. */
    mubci_float_bits y = {x};
    y.bits = 0x5F375A80u - (y.bits >> 1);
    for (int step = 0; step < 3; step++) {
        y.value += y.value * (0.5f - 0.5f * (x * y.value * y.value));
    }
    return y.value;
}

float mubci_log(float x) {
    /* x = m * 2^e with m in [sqrt(1/2), sqrt(2)), and ln m = 2 atanh(s) with s = (m - 1) / (m + 1). */
    mubci_float_bits m = {x};
    uint32_t shifted = m.bits + (0x3F800000u - SQRT_HALF_BITS);
    float e = (float)((int32_t)(shifted >> 23) - 127);
    m.bits = (shifted & 0x007FFFFFu) + SQRT_HALF_BITS;
    float f = m.value - 1.0f;
    float s = f / (m.value + 1.0f);
    float s2 = s * s;
    float tail = s2 * (2.0f / 3 + s2 * (2.0f / 5 + s2 * (2.0f / 7 + s2 * (2.0f / 9))));
    /* 2s = f - s f, which keeps the rounding of s out of the leading term. */
    return e * LN2_HIGH + (f - (s * (f - tail) - e * LN2_LOW));
}

float mubci_exp(float x) {
    if (!(x >= -87.0f)) {
        return 0.0f;
    }
    /* x = k ln 2 + r with |r| <= ln 2 / 2. */
    int32_t k = (int32_t)(x * 1.44269504f - 0.5f);
    float r = (x - (float)k * LN2_HIGH) - (float)k * LN2_LOW;
    float tail = 1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720 + r * (1.0f / 5040)));
    mubci_float_bits power;
    power.bits = (uint32_t)(k + 127) << 23;
    return power.value * (1.0f + (r + r * r * (0.5f + r * (1.0f / 6 + r * tail))));
}
