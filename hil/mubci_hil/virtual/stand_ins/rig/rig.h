/* What a stand-in wires a port to: the virtual ADS1299s, a clock, and two pipes to hosted.py.
 *
 * Code takes no time here. Time passes only in these calls, and any of them may wait for hosted.py. */
#ifndef RIG_H
#define RIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RIG_NO_PIN 255

/* The board's traces. They come from its profile and not from the code, which has to agree with them. */
typedef struct {
    uint8_t cs[3], reset, start, pwdn, sck, mosi; /* In the order of the LINE_ bits. */
    uint8_t classes[8];
    uint8_t miso, drdy;
    bool spi_moved; /* SPI is not on the pins that it has by default. */
    bool daisy_chain;
} rig_wiring;

typedef enum {
    RIG_LOW,
    RIG_HIGH,
    RIG_RELEASED
} rig_level;

extern rig_wiring rig_pins;

/* Each moves all the bytes, or ends the process. */
typedef void (*rig_pipe)(void *bytes, size_t count);
void rig_open(rig_pipe read, rig_pipe write);

/* Stops the board for good if the condition is false. */
void rig_require(bool condition, const char *fault);

/* Whether the main loop is to be stuck, and whether the host has its port open and does not read. */
bool rig_hung(void);
bool rig_unread(void);

/* Has hosted.py start the board again, as its watchdog would. It does not return. */
void rig_reset(void);

uint64_t rig_now_ns(void);
void rig_pass(uint64_t nanoseconds);

/* Ends early at DRDY's next edge, or when the host may have sent something. `line_busy` says that bytes are
 * still on their way, in either direction. */
void rig_sleep(uint64_t nanoseconds, bool line_busy);

/* How often DRDY has fallen. */
uint32_t rig_edges(void);
void rig_drive(uint32_t pin, rig_level level);
uint8_t rig_transfer(uint8_t byte, uint32_t clock_hz);

/* Bytes to and from hosted.py. */
void rig_send(uint8_t byte);
uint32_t rig_waiting(void);
uint8_t rig_receive(void);

#endif
