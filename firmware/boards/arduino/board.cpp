/* Any 32-bit Arduino board: its time, its serial port and its class pins. */
#include <Arduino.h>
#if defined(ARDUINO_ARCH_MBED) && defined(SERIAL_CDC)
#include <USB/PluggableUSBSerial.h>
#define MBED_USB
#endif

#include "board_watchdog.h"

extern "C" {
#include "board.h"

/* They come with the model. */
extern uint64_t mubci_arena[];
extern const uint32_t mubci_arena_bytes;
}

static_assert(sizeof(int) >= 4, "mubci needs a board with 32 bits");
#if PROFILE_USB_SERIAL && !ARDUINO_USB_CDC_ON_BOOT
#error "Enable 'USB CDC On Boot' in the Tools menu: Serial has to be the USB port of this board."
#endif
#ifndef ARDUINO_TICK_UNIT
#define ARDUINO_TICK_UNIT TICKS_CYCLES
#endif

#define BAUD 115200
#define CLASS_PINS 8
#define BLIND_BYTES 16 /* They hold the decoder up for 1.4 ms. */

static const uint8_t class_pins[CLASS_PINS] = PROFILE_CLASSES;
/* Its size is a power of two, since the counts run free. */
static uint8_t outgoing[1024];
static uint32_t queued, sent;
static uint32_t marked, marked_us; /* The marked byte's number, and when it left. */

const board_facts *board_start(void) {
    static board_facts facts;
    for (uint32_t i = 0; i < CLASS_PINS && class_pins[i] != PROFILE_NO_PIN; i++) {
        pinMode(class_pins[i], OUTPUT);
        digitalWrite(class_pins[i], LOW);
    }
#ifdef ESP32
    Serial.setRxBufferSize(2048); /* Over USB, a whole request comes at once. */
#endif
    Serial.begin(BAUD);
    watchdog_start();
    facts.name = PROFILE_NAME;
    facts.clock_hz = PROFILE_CLOCK_MHZ * 1000000u;
    facts.tick_unit = ARDUINO_TICK_UNIT;
    facts.arena = mubci_arena;
    facts.arena_bytes = mubci_arena_bytes;
    return &facts;
}

uint32_t board_ticks(void) {
    return (uint32_t)micros() * PROFILE_CLOCK_MHZ;
}

uint32_t board_stack_used_bytes(void) {
    return 0;
}

uint32_t board_microseconds(void) {
    return (uint32_t)micros();
}

uint32_t board_milliseconds(void) {
    return (uint32_t)millis();
}

/* Arduino's clock and serial port need their interrupts, so their time counts as the decoder's. */
void board_hold_interrupts(bool) {
}

/* Hands over what the port can take without waiting, and returns how much that was. */
static uint32_t send_at_most(uint8_t *bytes, uint32_t count) {
#ifdef MBED_USB
    /* Serial.write would wait for ever on a host that has the port open and does not read. */
    uint32_t taken = count;
    if (_SerialUSB.connected()) {
        _SerialUSB.send_nb(bytes, count, &taken, true);
    }
    return taken;
#else
    static bool reports_room; /* Some cores never report any, and get a little. */
    const int room = Serial.availableForWrite();
    reports_room = reports_room || room > 0;
    const uint32_t most = !reports_room ? BLIND_BYTES : room > 0 ? (uint32_t)room : 0;
    count = count < most ? count : most;
    if (count > 0) {
        Serial.write(bytes, (size_t)count); /* As on a wire, what nobody takes is lost. */
    }
    return count;
#endif
}

static void send_queued(void) {
    const uint32_t at = sent % sizeof outgoing, to_end = (uint32_t)sizeof outgoing - at;
    if (sent != queued) {
        marked_us = (int32_t)(sent - marked) > 0 ? marked_us : board_microseconds();
        sent += send_at_most(outgoing + at, queued - sent < to_end ? queued - sent : to_end);
    }
}

void board_sleep(void) {
    send_queued();
#ifdef ESP32
    delay(1); /* Tasks of a lower priority have to run too. */
#else
    yield();
#endif
}

/* The main loop reads until nothing is left, so a pass that has no time to sleep still sends. */
bool board_serial_read(uint8_t *byte) {
    const int found = Serial.read();
    if (found < 0) {
        send_queued();
    }
    *byte = (uint8_t)found;
    return found >= 0;
}

uint32_t board_serial_room(void) {
    return (uint32_t)sizeof outgoing - (queued - sent);
}

/* A USB port that nobody reads has no room for ever, and that must not stop the decoder. */
void board_serial_write(uint8_t byte) {
    if (board_serial_room() == 0) {
        for (const uint32_t from = board_milliseconds(); board_serial_room() == 0;) {
            board_sleep();
            sent = board_milliseconds() - from > 50 ? queued : sent;
        }
    }
    outgoing[queued++ % sizeof outgoing] = byte;
}

void board_serial_mark(void) {
    marked = queued;
}

bool board_serial_mark_left(uint32_t *at_us) {
    const bool left = (int32_t)(sent - marked) > 0;
    *at_us = marked_us;
    return left;
}

void board_show_label(uint32_t label) {
    for (uint32_t i = 0; i < CLASS_PINS && class_pins[i] != PROFILE_NO_PIN; i++) {
        if (i != label) {
            digitalWrite(class_pins[i], LOW);
        }
    }
    if (label < CLASS_PINS && class_pins[label] != PROFILE_NO_PIN) {
        digitalWrite(class_pins[label], HIGH);
    }
}
