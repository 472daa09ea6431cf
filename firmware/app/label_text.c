#include "label_text.h"

#include "board.h"

#define INTERVAL_MS 1000
#define MOST_NAME_BYTES 900 /* A longer name is cut, so that its line fits the smallest queue. */
#define REPLACEMENT 0xFFFD  /* Unicode's stand-in for bytes that are no character. */

static const char *const FAULTS[] = {
    [MUBCI_FAULT_NONE] = NULL,
    [MUBCI_FAULT_SETTLING] = "settling",
    [MUBCI_FAULT_ARTEFACT] = "artefact",
    [MUBCI_FAULT_FLAT] = "flat",
    [MUBCI_FAULT_RAILED] = "railed",
    [MUBCI_FAULT_NO_HEAD] = "no head",
    [MUBCI_FAULT_NO_NETWORK] = "no network",
};

static bool is_on, is_due;
static uint8_t label = MUBCI_BAD_SIGNAL;
static uint32_t sent_ms;
static const char *name, *fault;

/* A line is composed twice: first only to count its bytes. */
typedef struct {
    bool sending;
    uint32_t bytes;
} line;

static void put(line *to, uint32_t byte) {
    to->bytes++;
    if (to->sending) {
        board_serial_write((uint8_t)byte);
    }
}

static void put_text(line *to, const char *text) {
    while (*text != '\0') {
        put(to, (uint8_t)*text++);
    }
}

static void put_number(line *to, uint32_t number) {
    uint32_t place = 1;
    while (number / place >= 10) {
        place *= 10;
    }
    for (; place > 0; place /= 10) {
        put(to, '0' + number / place % 10);
    }
}

static void put_escape(line *to, uint32_t unit) {
    put_text(to, "\\u");
    for (int shift = 12; shift >= 0; shift -= 4) {
        put(to, (uint8_t)"0123456789abcdef"[unit >> shift & 15]);
    }
}

/* Takes one character from UTF-8 text. */
static uint32_t take_character(const char **text) {
    const uint32_t first = (uint8_t)*(*text)++;
    if (first < 0x80) {
        return first;
    }
    const uint32_t following = first >= 0xF0 ? 3 : first >= 0xE0 ? 2 : 1;
    uint32_t character = first & (0x3Fu >> following);
    for (uint32_t i = 0; i < following; i++) {
        if (first < 0xC0 || ((uint8_t)**text & 0xC0) != 0x80) {
            return REPLACEMENT;
        }
        character = character << 6 | ((uint8_t)*(*text)++ & 0x3F);
    }
    return character > 0x10FFFF ? REPLACEMENT : character;
}

/* Besides what JSON reserves, a host would take `(` for a frame, and `$$$` for the end of a Cyton's answer.
 */
static bool is_plain(uint32_t character) {
    const bool reserved =
        character == '"' || character == '\\' || character == FRAME_START || character == '$';
    return character >= ' ' && character <= '~' && !reserved;
}

static void put_name(line *to) {
    for (const char *rest = name; *rest != '\0' && to->bytes < MOST_NAME_BYTES;) {
        const uint32_t character = take_character(&rest);
        if (is_plain(character)) {
            put(to, character);
        } else if (character <= 0xFFFF) {
            put_escape(to, character);
        } else {
            put_escape(to, 0xD800 + ((character - 0x10000) >> 10));
            put_escape(to, 0xDC00 + (character & 0x3FF));
        }
    }
}

/* Returns the line's length. */
static uint32_t compose(uint32_t now_ms, bool sending) {
    line to = {sending, 0};
    put_text(&to, "{\"label\":\"");
    put_name(&to);
    put_text(&to, "\",\"time_ms\":");
    put_number(&to, now_ms);
    if (fault != NULL) {
        put_text(&to, ",\"fault\":\"");
        put_text(&to, fault);
        put(&to, '"');
    }
    put_text(&to, "}\r\n");
    return to.bytes;
}

void label_text_set(bool on) {
    is_on = is_due = on;
}

bool label_text_is_on(void) {
    return is_on;
}

void label_text_decision(const mubci_decoder *decoder) {
    is_due = is_due || decoder->decision.label != label;
    label = (uint8_t)decoder->decision.label;
    name = mubci_label_name(decoder->model, label);
    fault = FAULTS[decoder->decision.fault];
    label_text_poll();
}

void label_text_withdraw_decision(const char *why) {
    is_due = is_due || label != MUBCI_BAD_SIGNAL;
    label = MUBCI_BAD_SIGNAL;
    name = "bad signal";
    fault = why;
}

void label_text_poll(void) {
    const uint32_t now_ms = board_milliseconds();
    is_due = is_due || now_ms - sent_ms >= INTERVAL_MS;
    if (is_on && is_due && compose(now_ms, false) <= board_serial_room()) {
        compose(now_ms, true);
        is_due = false;
        sent_ms = now_ms;
    }
}
