/* Chooses between each tuned kernel and the plain C beside it. Both give the same bits.
 * Define MUBCI_PLAIN to have the plain ones everywhere. */
#ifndef MUBCI_TUNING_H
#define MUBCI_TUNING_H

/* Cortex-M4, M7 and M33. Unoptimized builds have too few free registers for the assembly. */
#if !defined(MUBCI_PLAIN) && defined(__GNUC__) && defined(__OPTIMIZE__) && defined(__thumb2__) &&            \
    defined(__ARM_FEATURE_DSP)
#define MUBCI_ARM_DSP
#if defined(__ARM_FP) && (__ARM_FP & 4)
#define MUBCI_ARM_FPU
#define MUBCI_FPU_LOW_REGISTERS                                                                              \
    "s0", "s1", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "s12", "s13", "s14", "s15"
#define MUBCI_FPU_REGISTERS                                                                                  \
    MUBCI_FPU_LOW_REGISTERS, "s16", "s17", "s18", "s19", "s20", "s21", "s22", "s23", "s24", "s25", "s26",    \
        "s27", "s28", "s29", "s30", "s31"
#endif
#endif

/* Keeps seldom-used code out of a hook that runs for every sample, which would save registers for it. */
#ifdef MUBCI_ARM_DSP
#define MUBCI_APART __attribute__((noinline)) static
#else
#define MUBCI_APART static
#endif

#endif
