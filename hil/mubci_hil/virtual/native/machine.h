/* The parts of the virtual board that run too often for Python, and the state that they share.
 *
 * Calls go one way: bus.c, then flash.c, then core.c, then usart.c and ads1299.c.
 * Time is counted in periods of 168 MHz. An instruction takes one, and sleep skips to the next event. */
#ifndef MACHINE_H
#define MACHINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#define TIME_PER_US 168u
#define NEVER UINT64_MAX
#define FLASH_START 0x08000000u
#define FLASH_BYTES 0x100000u
#define RAM_START 0x20000000u
#define RAM_BYTES 0x20000u
#define QUEUE_BYTES 65536u
#define PORTS 3
#define LINES 8 /* The ADS1299s' inputs. */
#define MAX_CHIPS 3
#define FETCH_SAMPLES 10

enum {
    TICK,
    DATA_READY,
    SERIAL,
    INTERRUPTS
};
typedef enum {
    RUNNING = 0,
    FAULT = 1,
    WATCHDOG = 2,
    POWER_CUT = 3
} machine_end;

/* How the ADS1299s are wired, and what is wrong with them. front_end.py mirrors this, and explains it. */
typedef struct {
    uint32_t srb1, inverted, supplies_ms, absent_ms, chip_id, stuck_register, garbled_every;
    float clock_factor, gain_factor, noise_uv, reference_ohms, electrode_ohms[8 * MAX_CHIPS];
} front_settings;

/* shared.py mirrors this. */
typedef struct {
    uint64_t now;
    uint64_t flash_operations, cut_at; /* The power fails during the operation with this number. */
    /* Python sets these from the registers that it models. A period of 0 means off. */
    uint64_t tick_period, watchdog_period, serial_byte_period, spi_byte_period, microsecond_period;
    uint32_t enabled[INTERRUPTS], priorities[INTERRUPTS];
    uint32_t output_pins[PORTS];
    uint32_t vector_table, timer_running, drdy_armed;
    /* And these from the profile. A pin's number counts on from PA0, 16 to a port. */
    uint32_t usart_address, spi_address, drdy_bit, vectors[INTERRUPTS], line_pins[LINES];
    uint32_t class_pins[PORTS]; /* A bit for each. */

    uint32_t chips, converting, line_busy, levels[PORTS], end;
    const char *fault;
    uint8_t *flash, *ram;
    double *inputs; /* FETCH_SAMPLES by 24, in counts at gain 24. */
    void *uc;
    int (*reg_read)(void *uc, int id, void *value);
    int (*reg_write)(void *uc, int id, const void *value);
    int (*emu_start)(void *uc, uint64_t begin, uint64_t until, uint64_t timeout, size_t count);
    int (*emu_stop)(void *uc);
    uint32_t (*read)(uint32_t address);
    void (*write)(uint32_t address, uint32_t value);
    void (*fetch)(uint32_t first_sample);
    /* Optional probes: DRDY has fallen after so many conversions, and a class pin has been written. */
    void (*saw_ready)(uint32_t conversions, uint64_t at);
    void (*saw_class_pin)(void);
    front_settings settings;
} shared;

typedef struct {
    uint32_t head, tail;
    uint8_t bytes[QUEUE_BYTES];
} queue;

typedef struct {
    queue received, sent;
    uint64_t receive_due, send_due;
    uint32_t control;
    uint8_t incoming, holding, shifting;
    bool full, overrun, held;
} usart;

typedef struct {
    uint8_t registers[24], data[27];
    uint64_t ready_at, byte_ended, deselected_at;
    uint32_t position, opcode, address, remaining;
    bool clocked, selected, continuous, was_reset;
} ads1299;

typedef struct {
    ads1299 chips[MAX_CHIPS];
    uint64_t due, reset_fell, start_fell, spi_due;
    uint32_t conversions, noise;
    uint8_t spi_received;
    bool spi_full, in_reset, start_high, commanded, started, powered_down, absent;
} front_end;

typedef struct {
    uint32_t control, keys;
} flash_controller;

typedef struct {
    uint16_t bytes, instructions;
} block;

typedef struct {
    shared s;
    uint64_t instructions, until, attention, tick_due, watchdog_due;
    uint32_t depth, active[INTERRUPTS];
    bool tick_pending, drdy_pending, asleep, paused;
    usart usart;
    front_end front;
    flash_controller flash;
    block blocks[FLASH_BYTES / 2]; /* One for each halfword. */
} machine;

/* Stops the machine for good. The first reason is kept. */
static inline void machine_stop(machine *m, machine_end why, const char *fault) {
    if (m->s.end == RUNNING) {
        m->s.end = why;
        m->s.fault = fault;
    }
    m->attention = 0;
}

#endif
