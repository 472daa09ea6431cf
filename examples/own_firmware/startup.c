/* From reset to main, on a Cortex-M. QEMU loads the variables' first values itself. */
#include <stdint.h>

#define CPACR (*(volatile uint32_t *)0xE000ED88)

extern uint32_t bss_start[], bss_end[], stack_top[];
int main(void);

static void halt(void) {
    for (;;) {
    }
}

void reset(void) {
#ifdef __ARM_FP
    CPACR |= 0xFu << 20; /* Switch the FPU on. */
    __asm__ volatile("dsb\n isb");
#endif
    for (volatile uint32_t *word = bss_start; word < bss_end; word++) {
        *word = 0;
    }
    main();
    halt();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} vectors = {stack_top, reset, halt, halt};
