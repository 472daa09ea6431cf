/* An STM32F405: its start, its time, its watchdog and its class pins. */
#include "board.h"

#include "clock.h"
#include "interrupts.h"
#include "memory_map.h"
#include "pins.h"
#include "registers.h"
#include "serial.h"
#include "sleep.h"

#define TICK_MS 10
#define CLASS_PINS 8

static const uint8_t class_pins[CLASS_PINS] = PROFILE_CLASSES;
static volatile uint32_t milliseconds;
static board_facts facts;
static volatile uint32_t *counter;

static uint32_t bytes_between(const uint32_t *start, const uint32_t *end) {
    return (uint32_t)end - (uint32_t)start;
}

/* Silicon has a cycle counter. Emulators have none, and advance TIM2 by one for each instruction. */
static board_tick_unit counter_start(void) {
    DEMCR |= DEMCR_TRCENA;
    DWT_CTRL |= 1;
    uint32_t before = DWT_CYCCNT;
    __asm__ volatile("nop\n nop\n nop\n nop");
    if (DWT_CYCCNT != before) {
        counter = &DWT_CYCCNT;
        return TICKS_CYCLES;
    }
    clock_enable(&RCC_APB1ENR, RCC_APB1ENR_TIM2);
    TIM2_PSC = 0;
    TIM2_ARR = UINT32_MAX;
    TIM2_EGR = 1;
    TIM2_CR1 = 1;
    counter = &TIM2_CNT;
    return TICKS_INSTRUCTIONS;
}

/* 2,048 periods of a 17-47 kHz oscillator over 64: at least 2.7 s, which outlasts the slowest erase. */
static void watchdog_start(void) {
    facts.watchdog_fired = RCC_CSR & RCC_CSR_IWDGRSTF;
    RCC_CSR |= RCC_CSR_RMVF;
    IWDG_KR = IWDG_KEY_START;
    IWDG_KR = IWDG_KEY_UNLOCK;
    IWDG_PR = IWDG_PR_DIV64;
    IWDG_RLR = 2047;
    while (IWDG_SR != 0) {
    }
    board_feed_watchdog();
}

const board_facts *board_start(void) {
    board_hold_interrupts(true);
    for (uint32_t i = 0; i < CLASS_PINS; i++) {
        pin_output(class_pins[i], 0);
    }
    watchdog_start();
    clock_start();
    facts.name = PROFILE_NAME;
    facts.clock_hz = clock.core_hz;
    facts.tick_unit = counter_start();
    facts.flash_bytes = bytes_between(flash_start, model_start);
    facts.static_ram_bytes = bytes_between(stack_bottom, arena_start);
    facts.stack_bytes = bytes_between(stack_bottom, stack_top);
    facts.arena = arena_start;
    facts.arena_bytes = bytes_between(arena_start, arena_end);
    facts.slots = (const uint8_t *)slots_start;
    facts.slot_bytes = bytes_between(slots_start, slots_end) / 2;
    facts.sector_bytes = SECTOR_BYTES;
    SYST_RVR = clock.core_hz / 1000 * TICK_MS - 1;
    SYST_CVR = 0;
    SYST_CSR = SYST_CSR_CORE_CLOCK_WITH_INTERRUPT;
    serial_start();
    board_hold_interrupts(false);
    return &facts;
}

uint32_t board_ticks(void) {
    return *counter;
}

uint32_t board_stack_used_bytes(void) {
    const uint32_t *word = stack_bottom;
    while (word < stack_top && *word == STACK_PAINT) {
        word++;
    }
    return bytes_between(word, stack_top);
}

void tick_handler(void) {
    milliseconds += TICK_MS;
    main_has_work = true;
}

uint32_t board_milliseconds(void) {
    return milliseconds;
}

void board_feed_watchdog(void) {
    IWDG_KR = IWDG_KEY_FEED;
}

void board_show_label(uint32_t label) {
    /* The others fall first, so that two are never high at once. */
    for (uint32_t i = 0; i < CLASS_PINS; i++) {
        pin_set(i == label ? PROFILE_NO_PIN : class_pins[i], 0);
    }
    pin_set(label < CLASS_PINS ? class_pins[label] : PROFILE_NO_PIN, 1);
}
