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
#define FOUR_CLOCKS_US 3
#define TWO_CLOCKS_US 2

static void (*data_ready)(uint32_t missed);

void ads1299_port_open(void (*on_data_ready)(uint32_t missed)) {
    data_ready = on_data_ready;
    pin_alternate(PORT_A, PIN_MISO, SPI1_FUNCTION, PULL_DOWN); /* An absent chip answers zeros. */
    pin_input(PORT_A, PIN_DRDY, PULL_UP);

    uint32_t divider = 0;
    while (clock.apb2_hz >> (divider + 1) > MAX_SCLK_HZ) {
        divider++;
    }
    clock_enable(&RCC_APB2ENR, RCC_APB2ENR_SPI1 | RCC_APB2ENR_SYSCFG);
    SPI1_CR1 = SPI_CR1_CPHA | SPI_CR1_MSTR | SPI_CR1_BR(divider) | SPI_CR1_SOFTWARE_SELECT;
    ads1299_port_power(false);

    SYSCFG_EXTICR1 = PORT_A << 4 * PIN_DRDY;
    EXTI_FTSR = EXTI_IMR = 1u << PIN_DRDY;
    NVIC_IPR(EXTI1_IRQ) = DATA_READY_PRIORITY;
    ads1299_port_hold(false);
}

void data_ready_handler(void) {
    EXTI_PR = 1u << PIN_DRDY;
    __asm__ volatile("dsb" ::: "memory"); /* Or a quick return would enter the handler again. */
    data_ready(0);
    main_has_work = true;
}

void ads1299_port_hold(bool held) {
    *(held ? &NVIC_ICER(EXTI1_IRQ) : &NVIC_ISER(EXTI1_IRQ)) = NVIC_BIT(EXTI1_IRQ);
    __asm__ volatile("dsb\n isb" ::: "memory");
}

void ads1299_port_power(bool up) {
    SPI1_CR1 &= ~SPI_CR1_SPE;
    pin_output(PORT_B, PIN_START, 0);
    pin_output(PORT_B, PIN_RESET, up);
    for (uint32_t chip = 0; chip < ADS1299_MAX_CHIPS; chip++) {
        pin_output(PORT_A, PIN_CS(chip), up);
    }
    if (up) {
        pin_alternate(PORT_A, PIN_SCLK, SPI1_FUNCTION, PULL_DOWN);
        pin_alternate(PORT_A, PIN_MOSI, SPI1_FUNCTION, PULL_NONE);
        SPI1_CR1 |= SPI_CR1_SPE;
    } else {
        pin_output(PORT_A, PIN_SCLK, 0);
        pin_output(PORT_A, PIN_MOSI, 0);
    }
}

void ads1299_port_reset(bool asserted) {
    pin_set(PORT_B, PIN_RESET, !asserted);
}

void ads1299_port_start(bool converting) {
    pin_set(PORT_B, PIN_START, converting);
}

void ads1299_port_exchange(uint32_t chip, uint8_t *bytes, uint32_t count) {
    pin_set(PORT_A, PIN_CS(chip), 0);
    for (uint32_t i = 0; i < count; i++) {
        SPI1_DR = bytes[i];
        while (!(SPI1_SR & SPI_SR_RXNE)) {
        }
        bytes[i] = (uint8_t)SPI1_DR;
    }
    ads1299_port_wait_us(FOUR_CLOCKS_US);
    pin_set(PORT_A, PIN_CS(chip), 1);
    ads1299_port_wait_us(TWO_CLOCKS_US);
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
