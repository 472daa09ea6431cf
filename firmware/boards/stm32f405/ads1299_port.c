/* The ADS1299s on SPI, with DRDY on an external interrupt. */
#include "ads1299_port.h"

#include "ads1299.h"
#include "board.h"
#include "clock.h"
#include "interrupts.h"
#include "pins.h"
#include "registers.h"
#include "sleep.h"

#define FOUR_CLOCKS_US 3
#define TWO_CLOCKS_US 2

static const uint8_t select_pins[ADS1299_MAX_CHIPS] = PROFILE_CS;
static void (*data_ready)(uint32_t missed);

void ads1299_port_open(void (*on_data_ready)(uint32_t missed)) {
    data_ready = on_data_ready;
    pin_alternate(PROFILE_MISO, SPI_FUNCTION, PULL_DOWN); /* An absent chip answers zeros. */
    pin_input(PROFILE_DRDY, PULL_UP);

    uint32_t divider = 0;
    while (SPI_BUS_HZ >> (divider + 1) > PROFILE_SPI_HZ) {
        divider++;
    }
    clock_enable(SPI_CLOCK);
    clock_enable(&RCC_APB2ENR, RCC_APB2ENR_SYSCFG);
    SPI_CR1 = SPI_CR1_CPHA | SPI_CR1_MSTR | SPI_CR1_BR(divider) | SPI_CR1_SOFTWARE_SELECT;
    ads1299_port_power(false);

    SYSCFG_EXTICR(DRDY_LINE) = PORT_OF(PROFILE_DRDY) << DRDY_LINE % 4 * 4;
    EXTI_FTSR = EXTI_IMR = 1u << DRDY_LINE;
    NVIC_IPR(DRDY_IRQ) = DATA_READY_PRIORITY;
    ads1299_port_hold(false);
}

void data_ready_handler(void) {
    EXTI_PR = 1u << DRDY_LINE;
    __asm__ volatile("dsb" ::: "memory"); /* Or a quick return would enter the handler again. */
    data_ready(0);
    main_has_work = true;
}

void ads1299_port_hold(bool held) {
    *(held ? &NVIC_ICER(DRDY_IRQ) : &NVIC_ISER(DRDY_IRQ)) = NVIC_BIT(DRDY_IRQ);
    __asm__ volatile("dsb\n isb" ::: "memory");
}

void ads1299_port_power(bool up) {
    SPI_CR1 &= ~SPI_CR1_SPE;
    pin_output(PROFILE_START, 0);
    pin_output(PROFILE_PWDN, up);
    pin_output(PROFILE_RESET, up);
    for (uint32_t chip = 0; chip < ADS1299_MAX_CHIPS; chip++) {
        pin_output(select_pins[chip], up);
    }
    if (up) {
        pin_alternate(PROFILE_SCK, SPI_FUNCTION, PULL_DOWN);
        pin_alternate(PROFILE_MOSI, SPI_FUNCTION, PULL_NONE);
        SPI_CR1 |= SPI_CR1_SPE;
    } else {
        pin_output(PROFILE_SCK, 0);
        pin_output(PROFILE_MOSI, 0);
    }
}

void ads1299_port_reset(bool asserted) {
    pin_set(PROFILE_RESET, !asserted);
}

void ads1299_port_start(bool converting) {
    pin_set(PROFILE_START, converting);
}

void ads1299_port_exchange(uint32_t chip, uint8_t *bytes, uint32_t count) {
    pin_set(select_pins[chip], 0);
    for (uint32_t i = 0; i < count; i++) {
        SPI_DR = bytes[i];
        while (!(SPI_SR & SPI_SR_RXNE)) {
        }
        bytes[i] = (uint8_t)SPI_DR;
    }
    ads1299_port_wait_us(FOUR_CLOCKS_US);
    pin_set(select_pins[chip], 1);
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
