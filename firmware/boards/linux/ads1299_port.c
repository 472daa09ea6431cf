/* One ADS1299 on spidev. The kernel owns SCLK, DIN and CS, and holds CS high from the time that it boots. */
#include "ads1299_port.h"

#include <fcntl.h>
#include <linux/spi/spidev.h>

#include "events.h"
#include "gpio.h"
#include "kernel.h"
#include "options.h"
#include "text.h"

#define FOUR_CLOCKS_US 3
#define TWO_CLOCKS_US 2

static void (*data_ready)(uint32_t missed);
static long spi = -1, drdy, reset, start, power;
static uint32_t edges;
static bool held;

static void serve(void) {
    if (held || drdy < 0) {
        return;
    }
    const uint32_t before = edges;
    edges = gpio_count_edges(drdy, before);
    if (edges != before) {
        held = true;
        data_ready(edges - before - 1);
        held = false;
    }
}

static void open_spi(void) {
    const uint8_t mode = SPI_MODE_1;
    spi = KERNEL(openat, AT_FDCWD, (long)options.spi, O_RDWR);
    const long result = spi < 0 ? spi : KERNEL(ioctl, spi, SPI_IOC_WR_MODE, (long)&mode);
    if (result < 0) {
        text_fail(
            TEXT("cannot use ", options.spi, " for SPI"), result,
            "Turn SPI on with raspi-config, and join the group spi. With no ADS1299, use --no-converter.");
    }
}

void ads1299_port_open(void (*on_data_ready)(uint32_t missed)) {
    data_ready = on_data_ready;
    if (!options.no_converter) {
        open_spi();
    }
    reset = gpio_output(PROFILE_RESET);
    start = gpio_output(PROFILE_START);
    power = gpio_output(PROFILE_PWDN);
    drdy = gpio_falling_edges(PROFILE_DRDY);
    events_watch(EVENT_DATA_READY, drdy, serve);
}

void ads1299_port_hold(bool hold) {
    held = hold;
}

void ads1299_port_power(bool up) {
    gpio_set(start, false);
    gpio_set(power, up);
    gpio_set(reset, up);
}

void ads1299_port_reset(bool asserted) {
    gpio_set(reset, !asserted);
}

void ads1299_port_start(bool converting) {
    gpio_set(start, converting);
}

void ads1299_port_exchange(uint32_t chip, uint8_t *bytes, uint32_t count) {
    const struct spi_ioc_transfer transfer = {
        .tx_buf = (uintptr_t)bytes,
        .rx_buf = (uintptr_t)bytes,
        .len = count,
        .speed_hz = PROFILE_SPI_HZ,
        .delay_usecs = FOUR_CLOCKS_US,
        .bits_per_word = 8,
    };
    if (chip > 0 || spi < 0 || KERNEL(ioctl, spi, SPI_IOC_MESSAGE(1), (long)&transfer) < 0) {
        while (count > 0) {
            bytes[--count] = 0;
        }
    }
    ads1299_port_wait_us(TWO_CLOCKS_US);
}

/* An edge from before the chip was stopped is served here, so that it cannot pass for one of the next start.
 */
void ads1299_port_wait_us(uint32_t microseconds) {
    for (const uint64_t end = events_nanoseconds() + 1000ull * microseconds; events_nanoseconds() < end;) {
    }
    serve();
}

void ads1299_port_wait_ms(uint32_t milliseconds) {
    for (const uint32_t from = board_milliseconds(); board_milliseconds() - from <= milliseconds;) {
        board_sleep();
    }
}
