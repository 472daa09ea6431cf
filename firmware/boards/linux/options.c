#include "options.h"

#include "kernel.h"
#include "text.h"

static const char help[] =
    "usage: mubci-" PROFILE_NAME " [OPTION]...\n\n"
    "Decodes the EEG from an ADS1299, drives the class pins, and serves mubci's protocol.\n"
    "It prints the name to give to `mubci --port`, and runs until it is stopped.\n\n"
    "  --listen [ADDRESS:]PORT  serve on TCP and not on a pty (default address: 127.0.0.1)\n"
    "  --store FILE             keep flashed models here (default: beside this program)\n"
    "  --spi DEVICE             the ADS1299's (default: /dev/spidev0.0)\n"
    "  --gpio DEVICE            the header's GPIO chip (default: found by its label)\n"
    "  --no-converter           use no SPI or GPIO, which is enough for `mubci hil` and `mubci flash`";

program_options options = {.spi = "/dev/spidev0.0", .address = {127, 0, 0, 1}};

/* Reads a number that `end` follows, and moves past both. */
static bool take_number(const char **text, char end, uint32_t most, uint32_t *number) {
    const char *c = *text;
    for (*number = 0; *c >= '0' && *c <= '9' && *number <= most; c++) {
        *number = *number * 10 + (uint32_t)(*c - '0');
    }
    if (c == *text || *c != end || *number > most) {
        return false;
    }
    *text = c + 1;
    return true;
}

static bool parse_address(const char *text) {
    uint32_t number;
    if (!take_number(&text, '\0', UINT16_MAX, &number)) {
        for (uint32_t i = 0; i < 4; i++) {
            if (!take_number(&text, i < 3 ? '.' : ':', UINT8_MAX, &number)) {
                return false;
            }
            options.address[i] = (uint8_t)number;
        }
        if (!take_number(&text, '\0', UINT16_MAX, &number)) {
            return false;
        }
    }
    options.port = (uint16_t)number;
    return true;
}

/* Takes `--flag VALUE` or `--flag=VALUE`, and leaves `words` at the last word taken. */
static bool take_value(char *const **words, const char *flag, const char **value) {
    const char *rest = text_after(**words, flag);
    if (rest == NULL || (*rest != '\0' && *rest != '=')) {
        return false;
    }
    *value = *rest == '=' ? rest + 1 : *++*words;
    if (*value == NULL || **value == '\0' || text_after(*value, "--")) {
        text_fail(TEXT(flag, " needs a value"), 0, "See --help.");
    }
    return true;
}

void options_parse(char *const *words) {
    for (; *words != NULL; words++) {
        if (text_equal(*words, "--help") || text_equal(*words, "-h")) {
            text_print(TEXT(help));
            KERNEL(exit_group, 0);
        } else if (text_equal(*words, "--no-converter")) {
            options.no_converter = true;
        } else if (!take_value(&words, "--listen", &options.listen) &&
                   !take_value(&words, "--store", &options.store) &&
                   !take_value(&words, "--spi", &options.spi) &&
                   !take_value(&words, "--gpio", &options.gpio)) {
            text_fail(TEXT("there is no option ", *words), 0, "See --help.");
        }
    }
    if (options.listen != NULL && !parse_address(options.listen)) {
        text_fail(
            TEXT("cannot listen on ", options.listen), 0,
            "Give a port, or an IPv4 address and a port, as in --listen 7777 or --listen 0.0.0.0:7777.");
    }
}
