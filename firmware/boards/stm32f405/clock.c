#include "clock.h"

#include <stdbool.h>

#include "board.h"
#include "registers.h"

#define INTERNAL_MHZ 16
#define FLASH_WAIT_STATES 5 /* At 168 MHz and 2.7-3.6 V. */
#define PATIENCE 100000     /* Polls: at least 25 ms, where a crystal starts in about 2 ms. */

clock_rates clock;

static bool becomes_set(volatile uint32_t *reg, uint32_t bits) {
    for (uint32_t polls = 0; polls < PATIENCE; polls++) {
        if ((*reg & bits) == bits) {
            return true;
        }
    }
    return false;
}

static clock_rates fastest(void) {
    static const clock_rates slow = {INTERNAL_MHZ * 1000000, INTERNAL_MHZ * 1000000, INTERNAL_MHZ * 1000000};
    static const clock_rates fast = {168000000, 42000000, 84000000};
    uint32_t source = INTERNAL_MHZ;
    /* The PLL takes no settings while it is on, and a bootloader may have left it so. */
    RCC_CFGR = 0;
    while (RCC_CFGR & RCC_CFGR_SWS) {
    }
    RCC_CR &= ~RCC_CR_PLLON;
    while (RCC_CR & RCC_CR_PLLRDY) {
    }
    if (CRYSTAL_MHZ != 0) {
        RCC_CR |= RCC_CR_HSEON;
        if (becomes_set(&RCC_CR, RCC_CR_HSERDY)) {
            source = CRYSTAL_MHZ | RCC_PLLCFGR_HSE;
        }
    }
    /* M divides the source to 1 MHz and N = 336 multiplies it. P = 2 gives the core, and Q = 7 48 MHz. */
    RCC_PLLCFGR = RCC_PLLCFGR_RESERVED | source | 336u << 6 | 7u << 24;
    RCC_CR |= RCC_CR_PLLON;
    if (!becomes_set(&RCC_CR, RCC_CR_PLLRDY)) {
        return slow;
    }
    FLASH_ACR = FLASH_ACR_PREFETCH_AND_CACHES | FLASH_WAIT_STATES;
    if (becomes_set(&FLASH_ACR, FLASH_WAIT_STATES)) {
        RCC_CFGR = RCC_CFGR_APB1_DIV4 | RCC_CFGR_APB2_DIV2;
        RCC_CFGR |= RCC_CFGR_SW_PLL;
        if (becomes_set(&RCC_CFGR, RCC_CFGR_SWS_PLL)) {
            return fast;
        }
    }
    RCC_CFGR = 0;
    return slow;
}

void clock_start(void) {
    clock = fastest();
    /* Behind a divided bus, a timer gets twice the bus's clock. */
    const uint32_t timer_hz = clock.apb1_hz * (clock.apb1_hz < clock.core_hz ? 2 : 1);
    clock_enable(&RCC_APB1ENR, RCC_APB1ENR_TIM5);
    TIM5_PSC = timer_hz / 1000000 - 1;
    TIM5_ARR = UINT32_MAX;
    TIM5_EGR = 1;
    TIM5_CR1 = 1;
}

uint32_t board_microseconds(void) {
    return TIM5_CNT;
}

void clock_enable(volatile uint32_t *enable_register, uint32_t bits) {
    *enable_register |= bits;
    (void)*enable_register; /* A peripheral ignores writes for two bus cycles after its clock starts. */
}
