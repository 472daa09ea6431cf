/* The ADS1299s on SPI1, with DRDY on EXTI1. */
#include "ads1299_port.h"

#include "ads1299.h"
#include "board.h"
#include "clock.h"
#include "interrupts.h"
#include "pins.h"
#include "registers.h"
#include "sleep.h"

#define SPI1_FUNCTION 5
#define MAX_SCLK_HZ 4000000

static void (*data_ready)(void);

void ads1299_port_open(void (*on_data_ready)(void)) {
    data_ready = on_data_ready;
    for (uint32_t chip = 0; chip < ADS1299_MAX_CHIPS; chip++) {
        pin_output(PORT_A, PIN_CS(chip), 1);
    }
    pin_output(PORT_B, PIN_RESET, 1);
    pin_output(PORT_B, PIN_START, 0);
    pin_alternate(PORT_A, PIN_SCLK, SPI1_FUNCTION, PULL_DOWN);
    pin_alternate(PORT_A, PIN_MISO, SPI1_FUNCTION, PULL_DOWN); /* An absent chip answers zeros. */
    pin_alternate(PORT_A, PIN_MOSI, SPI1_FUNCTION, PULL_NONE);
    pin_input(PORT_A, PIN_DRDY, PULL_UP);

    uint32_t divider = 0;
    while (clock.apb2_hz >> (divider + 1) > MAX_SCLK_HZ) {
        divider++;
    }
    clock_enable(&RCC_APB2ENR, RCC_APB2ENR_SPI1 | RCC_APB2ENR_SYSCFG);
    SPI1_CR1 = SPI_CR1_CPHA | SPI_CR1_MSTR | SPI_CR1_BR(divider) | SPI_CR1_SOFTWARE_SELECT;
    SPI1_CR1 |= SPI_CR1_SPE;

    SYSCFG_EXTICR1 = PORT_A << 4 * PIN_DRDY;
    EXTI_FTSR = EXTI_IMR = 1u << PIN_DRDY;
    NVIC_IPR(EXTI1_IRQ) = DATA_READY_PRIORITY;
    ads1299_port_hold(false);
}

void data_ready_handler(void) {
    EXTI_PR = 1u << PIN_DRDY;
    __asm__ volatile("dsb" ::: "memory"); /* Or a quick return would enter the handler again. */
    data_ready();
    main_has_work = true;
}

void ads1299_port_hold(bool held) {
    *(held ? &NVIC_ICER(EXTI1_IRQ) : &NVIC_ISER(EXTI1_IRQ)) = NVIC_BIT(EXTI1_IRQ);
    __asm__ volatile("dsb\n isb" ::: "memory");
}

void ads1299_port_select(uint32_t chip, bool selected) {
    pin_set(PORT_A, PIN_CS(chip), !selected);
}

void ads1299_port_reset(bool asserted) {
    pin_set(PORT_B, PIN_RESET, !asserted);
}

void ads1299_port_start(bool converting) {
    pin_set(PORT_B, PIN_START, converting);
}

uint8_t ads1299_port_transfer(uint8_t byte) {
    SPI1_DR = byte;
    while (!(SPI1_SR & SPI_SR_RXNE)) {
    }
    return (uint8_t)SPI1_DR;
}

void ads1299_port_wait_us(uint32_t microseconds) {
    uint32_t start = board_ticks(), ticks = microseconds * (clock.core_hz / 1000000);
    while (board_ticks() - start < ticks) {
    }
}

void ads1299_port_wait_ms(uint32_t milliseconds) {
    for (uint32_t start = board_milliseconds(); board_milliseconds() - start <= milliseconds;) {
        board_feed_watchdog();
        board_sleep();
    }
}
