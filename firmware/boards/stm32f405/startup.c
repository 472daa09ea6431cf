/* From reset to the application. */
#include "app.h"
#include "interrupts.h"
#include "memory_map.h"
#include "registers.h"

void reset_handler(void) {
    SCB_VTOR = (uint32_t)flash_start; /* The ROM bootloader's "go" leaves its own table in place. */
    SCB_CPACR |= SCB_CPACR_FPU;
    __asm__ volatile("dsb\n isb" ::: "memory");

    /* Volatile, or the compiler would call memcpy and memset. */
    const uint32_t *from = data_load;
    for (volatile uint32_t *to = data_start; to < data_end;) {
        *to++ = *from++;
    }
    for (volatile uint32_t *to = bss_start; to < bss_end;) {
        *to++ = 0;
    }
    uint32_t *in_use;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (volatile uint32_t *to = stack_bottom; to < in_use;) {
        *to++ = STACK_PAINT;
    }
    app_open();
    for (;;) {
        app_step();
    }
}

static void fault_handler(void) {
    SCB_AIRCR = SCB_AIRCR_RESET;
    for (;;) {
    }
}

/* The other faults escalate to the hard fault. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void), (*unused[11])(void), (*tick)(void);
    void (*interrupts[(USART_IRQ > DRDY_IRQ ? USART_IRQ : DRDY_IRQ) + 1])(void);
} vectors = {
    .stack = stack_top,
    .reset = reset_handler,
    .nmi = fault_handler,
    .hard_fault = fault_handler,
    .tick = tick_handler,
    .interrupts = {[DRDY_IRQ] = data_ready_handler, [USART_IRQ] = serial_handler},
};
