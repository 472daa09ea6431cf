/* Stands in for a Raspberry Pi's spidev, GPIO chips, clock and timer, and stops at any use that Linux would
 * refuse. Every other call, the pty's and the model store's among them, goes to the real kernel. */
#include "kernel.h"

#include <fcntl.h>
#include <linux/gpio.h>
#include <linux/spi/spidev.h>
#include <poll.h>
#include <signal.h>
#include <sys/time.h>
#include <time.h>

#include "rig.h"
#include "text.h"

#define PINS 28
#define KEPT_EVENTS 16
#define CALL_NS 1000

/* Far above the numbers of real files. */
enum {
    SPI = 1000,
    OTHER_CHIP,
    HEADER_CHIP,
    FIRST_LINE
};

const board_tick_unit kernel_tick_unit = TICKS_UNTIMED;

static uint8_t spi_mode;
static uint64_t line_flags[PINS];
static uint32_t edges_before, edges_read;
static bool edges_block = true;
static void (*on_alarm)(int);
static uint64_t alarm_ns; /* 0 if none is set. */

static void move(long call, long file, char *bytes, size_t count) {
    for (long done; count > 0; bytes += done, count -= (size_t)done) {
        if ((done = kernel_trap(call, (const long[6]){file, (long)bytes, (long)count})) <= 0) {
            kernel_trap(SYS_exit_group, (const long[6]){0});
        }
    }
}

static void read_pipe(void *bytes, size_t count) {
    move(SYS_read, 0, bytes, count);
}

static void write_pipe(void *bytes, size_t count) {
    move(SYS_write, 1, bytes, count);
}

/* As on a Raspberry Pi 5 with an older kernel, the header's chip is not the first. */
static long open_device(const char *path) {
    if (text_equal(path, "/dev/spidev0.0")) {
        rig_drive(rig_pins.cs[0], RIG_HIGH);
        return SPI;
    }
    return text_equal(path, "/dev/gpiochip0")   ? OTHER_CHIP
           : text_equal(path, "/dev/gpiochip4") ? HEADER_CHIP
                                                : -ENOENT;
}

static long control_spi(uint32_t request, const void *argument) {
    if (request == SPI_IOC_WR_MODE) {
        spi_mode = *(const uint8_t *)argument;
        return 0;
    }
    const struct spi_ioc_transfer *transfer = argument;
    rig_require(request == SPI_IOC_MESSAGE(1) && !transfer->cs_change, "a request to spidev is not modelled");
    rig_require(spi_mode == SPI_MODE_1 && transfer->bits_per_word == 8, "SPI is not in mode 1 with 8 bits");
    rig_drive(rig_pins.cs[0], RIG_LOW);
    for (uint32_t i = 0; i < transfer->len; i++) {
        ((uint8_t *)transfer->rx_buf)[i] = rig_transfer(((uint8_t *)transfer->tx_buf)[i], transfer->speed_hz);
    }
    rig_pass(1000ull * transfer->delay_usecs);
    rig_drive(rig_pins.cs[0], RIG_HIGH);
    return transfer->len;
}

static long control_chip(long chip, uint32_t request, void *argument) {
    if (request == GPIO_GET_CHIPINFO_IOCTL) {
        struct gpiochip_info *info = argument;
        text_join(info->label, sizeof info->label,
                  TEXT(chip == HEADER_CHIP ? "pinctrl-rp1" : "gpio-brcmstb"));
        return 0;
    }
    struct gpio_v2_line_request *wanted = argument;
    const uint32_t pin = wanted->offsets[0];
    rig_require(request == GPIO_V2_GET_LINE_IOCTL && wanted->num_lines == 1 && wanted->config.num_attrs == 0,
                "a request to a GPIO chip is not modelled");
    rig_require(chip == HEADER_CHIP && pin < PINS, "a GPIO line is not on the header");
    if (line_flags[pin] != 0) {
        return -EBUSY;
    }
    line_flags[pin] = wanted->config.flags;
    if (line_flags[pin] == GPIO_V2_LINE_FLAG_OUTPUT) {
        rig_drive(pin, RIG_LOW);
    } else {
        rig_require(pin == rig_pins.drdy &&
                        line_flags[pin] == (GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_EDGE_FALLING),
                    "a GPIO line is neither an output nor DRDY's falling edge");
        edges_before = edges_read = rig_edges();
    }
    wanted->fd = (int)(FIRST_LINE + pin);
    return 0;
}

static long control_line(uint32_t pin, uint32_t request, const struct gpio_v2_line_values *values) {
    rig_require(request == GPIO_V2_LINE_SET_VALUES_IOCTL && values->mask == 1 &&
                    line_flags[pin] == GPIO_V2_LINE_FLAG_OUTPUT,
                "a GPIO line was set that is no output");
    rig_drive(pin, values->bits & 1 ? RIG_HIGH : RIG_LOW);
    return 0;
}

/* When its queue is full, the kernel drops the oldest event. */
static long read_edges(struct gpio_v2_line_event *events, size_t room) {
    size_t count = 0;
    edges_read = rig_edges() - edges_read > KEPT_EVENTS ? rig_edges() - KEPT_EVENTS : edges_read;
    for (; edges_read != rig_edges() && count < room / sizeof *events; count++) {
        events[count].id = GPIO_V2_LINE_EVENT_FALLING_EDGE;
        events[count].seqno = events[count].line_seqno = ++edges_read - edges_before;
    }
    rig_require(count > 0 || !edges_block, "a read of DRDY would block");
    return count > 0 ? (long)(count * sizeof *events) : -EAGAIN;
}

static long poll_once(struct pollfd *files, long count) {
    const struct timespec no_time = {0};
    kernel_trap(SYS_ppoll, (const long[6]){(long)files, count, (long)&no_time});
    long ready = 0;
    for (struct pollfd *file = files; file < files + count; file++) {
        if (file->fd >= SPI) {
            file->revents = file->fd == FIRST_LINE + rig_pins.drdy && edges_read != rig_edges() ? POLLIN : 0;
        }
        ready += file->revents != 0;
    }
    return ready;
}

static void sleep_ns(uint64_t nanoseconds) {
    rig_sleep(nanoseconds, false);
    if (alarm_ns != 0 && rig_now_ns() >= alarm_ns) {
        alarm_ns = 0;
        rig_require(on_alarm != NULL, "SIGALRM has no handler, and ends the program");
        on_alarm(SIGALRM);
    }
}

static long poll_for(struct pollfd *files, long count, const struct timespec *patience) {
    while (rig_hung()) {
        sleep_ns(1000000);
    }
    const uint64_t end = rig_now_ns() + (uint64_t)(patience->tv_sec * 1000000000 + patience->tv_nsec);
    long ready;
    while ((ready = poll_once(files, count)) == 0 && rig_now_ns() < end) {
        sleep_ns(end - rig_now_ns());
    }
    return ready;
}

static long call_device(long number, const long a[6]) {
    const uint32_t request = (uint32_t)a[1];
    if (number == SYS_ioctl) {
        return a[0] == SPI         ? control_spi(request, (void *)a[2])
               : a[0] < FIRST_LINE ? control_chip(a[0], request, (void *)a[2])
                                   : control_line((uint32_t)(a[0] - FIRST_LINE), request, (void *)a[2]);
    }
    const bool drdy = a[0] == FIRST_LINE + rig_pins.drdy;
    if (number == SYS_read && drdy) {
        return read_edges((void *)a[1], (size_t)a[2]);
    }
    if (number == SYS_fcntl && drdy && a[1] == F_SETFL) {
        edges_block = !(a[2] & O_NONBLOCK);
    } else {
        rig_require(number == SYS_close, "a call on a device is not modelled");
    }
    return 0;
}

long kernel_call(long number, const long a[6]) {
    static bool open;
    if (!open) {
        open = true;
        rig_open(read_pipe, write_pipe);
    }
    const char *text = (const char *)a[1];
    if (number == SYS_openat && (text_after(text, "/dev/spidev") || text_after(text, "/dev/gpiochip"))) {
        return open_device(text);
    }
    if (number == SYS_write && a[0] == 1) {
        for (long i = 0; i < a[2]; i++) {
            rig_send((uint8_t)text[i]);
        }
        return a[2];
    }
    if (number == SYS_clock_gettime) {
        rig_pass(CALL_NS);
        *(struct timespec *)a[1] = (struct timespec){.tv_sec = (time_t)(rig_now_ns() / 1000000000),
                                                     .tv_nsec = (long)(rig_now_ns() % 1000000000)};
        return 0;
    }
    if (number == SYS_rt_sigaction && a[0] == SIGALRM && a[1] != 0) {
        on_alarm = *(void (**)(int))a[1];
    }
    if (number == SYS_setitimer) {
        const struct timeval *wait = &((const struct itimerval *)a[1])->it_value;
        alarm_ns = rig_now_ns() + 1000 * (uint64_t)(wait->tv_sec * 1000000 + wait->tv_usec);
        return 0;
    }
    if (number == SYS_ppoll) {
        return poll_for((struct pollfd *)a[0], a[1], (const struct timespec *)a[2]);
    }
    const bool on_file =
        number == SYS_ioctl || number == SYS_read || number == SYS_fcntl || number == SYS_close;
    return on_file && a[0] >= SPI ? call_device(number, a) : kernel_trap(number, a);
}
