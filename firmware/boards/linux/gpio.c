#include "gpio.h"

#include <fcntl.h>
#include <linux/gpio.h>

#include "kernel.h"
#include "options.h"
#include "text.h"

#define MOST_CHIPS 16

static const char permission[] = "Join the group gpio, or name the header's chip with --gpio.";

static long open_device(const char *path) {
    return KERNEL(openat, AT_FDCWD, (long)path, O_RDWR);
}

/* The header's chip has number 0 or 4, depending on the Raspberry Pi and its kernel. */
static long find_chip(void) {
    long failure = -ENOENT;
    for (uint32_t number = 0; number < MOST_CHIPS; number++) {
        char path[32], digits[TEXT_NUMBER_BYTES];
        struct gpiochip_info info;
        text_join(path, sizeof path, TEXT("/dev/gpiochip", text_of_number(number, digits)));
        const long chip = open_device(path);
        if (chip < 0) {
            failure = chip == -ENOENT ? failure : chip;
        } else if (KERNEL(ioctl, chip, GPIO_GET_CHIPINFO_IOCTL, (long)&info) == 0 &&
                   text_after(info.label, "pinctrl-")) {
            return chip;
        } else {
            KERNEL(close, chip);
        }
    }
    return failure;
}

static long request(uint32_t pin, uint64_t flags) {
    static long chip = -1;
    static struct gpio_v2_line_request wanted = {.consumer = "mubci", .num_lines = 1};
    if (pin == PROFILE_NO_PIN || options.no_converter) {
        return -1;
    }
    if (chip < 0 && (chip = options.gpio ? open_device(options.gpio) : find_chip()) < 0) {
        text_fail(TEXT("cannot open ", options.gpio ? options.gpio : "the header's /dev/gpiochip"), chip,
                  permission);
    }
    wanted.offsets[0] = pin;
    wanted.config.flags = flags;
    const long result = KERNEL(ioctl, chip, GPIO_V2_GET_LINE_IOCTL, (long)&wanted);
    if (result < 0) {
        char digits[TEXT_NUMBER_BYTES];
        text_fail(TEXT("cannot use GPIO ", text_of_number(pin, digits)), result,
                  result == -EBUSY ? "Stop the program that has it, which gpioinfo names."
                                   : "Check --gpio, and that Linux is version 5.10 or later.");
    }
    return wanted.fd;
}

long gpio_output(uint32_t pin) {
    return request(pin, GPIO_V2_LINE_FLAG_OUTPUT);
}

long gpio_falling_edges(uint32_t pin) {
    const long line = request(pin, GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_EDGE_FALLING);
    if (line >= 0) {
        KERNEL(fcntl, line, F_SETFL, O_NONBLOCK);
    }
    return line;
}

void gpio_set(long line, bool level) {
    const struct gpio_v2_line_values values = {.bits = level, .mask = 1};
    if (line >= 0) {
        KERNEL(ioctl, line, GPIO_V2_LINE_SET_VALUES_IOCTL, (long)&values);
    }
}

/* The kernel numbers the edges, and keeps the latest 16. So the count is right however late this is. */
uint32_t gpio_count_edges(long line, uint32_t before) {
    struct gpio_v2_line_event events[16];
    const long bytes = KERNEL(read, line, (long)events, sizeof events);
    return bytes > 0 ? events[(size_t)bytes / sizeof *events - 1].line_seqno : before;
}
