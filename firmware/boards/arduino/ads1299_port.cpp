/* The ADS1299s on Arduino's SPI.
 *
 * A decision takes longer than a sample period, so samples are read ahead of the main loop. Most cores let an
 * interrupt use SPI. Those with an operating system do not, and there it wakes a thread of high priority. */
#include <Arduino.h>
#include <SPI.h>
#ifdef ARDUINO_ARCH_MBED
#include <mbed.h>
#endif

extern "C" {
#include "ads1299.h"
#include "ads1299_port.h"
#include "board.h"
}

#if PROFILE_SCK == PROFILE_NO_PIN
#define CLOCK_PIN SCK
#define DATA_PIN MOSI
#define SPI_PINS
#elif defined(ESP32)
#define CLOCK_PIN PROFILE_SCK
#define DATA_PIN PROFILE_MOSI
#define SPI_PINS PROFILE_SCK, PROFILE_MISO, PROFILE_MOSI
#else
#error                                                                                                       \
    "This sketch is for an ESP32. Choose that board, or export with a profile that has no sck, miso or mosi."
#endif

#define FOUR_CLOCKS_US 3
#define TWO_CLOCKS_US 2
#define RDATA 0x12
#define RREG 0x20
#define CHAIN_BYTES (3 + ADS1299_DATA_BYTES) /* The status word, and the counts. */

static const uint8_t select_pins[ADS1299_MAX_CHIPS] = PROFILE_CS;
static void (*data_ready)(uint32_t missed);
static volatile uint32_t edges, served;
static volatile bool held;

static void read_sample(void) {
    const uint32_t count = edges - served;
    if (count > 0) {
        served = served + count;
        data_ready(count - 1);
    }
}

/* It preempts the main loop, and never the other way round. So a flag is enough to hold it back. */
static void serve(void) {
    if (!held) {
        read_sample();
    }
}

#if defined(ESP32)
static TaskHandle_t reader;

static void keep_reading(void *) {
    for (;;) {
        ulTaskNotifyTake(pdTRUE, portMAX_DELAY);
        serve();
    }
}

static void start_reader(void) {
    xTaskCreatePinnedToCore(keep_reading, "ads1299", 4096, NULL, configMAX_PRIORITIES - 1, &reader,
                            xPortGetCoreID());
}

static void IRAM_ATTR on_edge(void) {
    BaseType_t woken = pdFALSE;
    edges = edges + 1;
    vTaskNotifyGiveFromISR(reader, &woken);
    if (woken) {
        portYIELD_FROM_ISR();
    }
}
#elif defined(ARDUINO_ARCH_MBED)
static events::EventQueue *reader;

static void start_reader(void) {
    reader = mbed::mbed_highprio_event_queue();
}

static void on_edge(void) {
    edges = edges + 1;
    reader->call(serve);
}
#else
static void start_reader(void) {
}

static void on_edge(void) {
    edges = edges + 1;
    serve();
}
#endif

static void set_pin(uint8_t pin, bool level) {
    if (pin != PROFILE_NO_PIN) {
        digitalWrite(pin, level ? HIGH : LOW);
    }
}

static void drive_low(uint8_t pin) {
    if (pin != PROFILE_NO_PIN) {
        pinMode(pin, OUTPUT);
        digitalWrite(pin, LOW);
    }
}

void ads1299_port_open(void (*on_data_ready)(uint32_t missed)) {
    const uint8_t outputs[] = {PROFILE_START,  PROFILE_PWDN,   PROFILE_RESET,      select_pins[0],
                               select_pins[1], select_pins[2], (uint8_t)CLOCK_PIN, (uint8_t)DATA_PIN};
    for (uint32_t i = 0; i < sizeof outputs; i++) {
        drive_low(outputs[i]);
    }
    data_ready = on_data_ready;
    start_reader();
    pinMode(PROFILE_DRDY, INPUT_PULLUP);
    attachInterrupt(digitalPinToInterrupt(PROFILE_DRDY), on_edge, FALLING);
}

void ads1299_port_hold(bool hold) {
    held = hold;
    while (!hold && edges != served) {
        held = true;
        read_sample();
        held = false;
    }
}

/* The bus is the chips' alone, so one transaction lasts for as long as they have power. */
void ads1299_port_power(bool up) {
    static bool was_up;
    set_pin(PROFILE_START, false);
    set_pin(PROFILE_PWDN, up);
    set_pin(PROFILE_RESET, up);
    for (uint32_t chip = 0; chip < ADS1299_MAX_CHIPS; chip++) {
        set_pin(select_pins[chip], up);
    }
    if (up && !was_up) {
        SPI.begin(SPI_PINS);
        /* Mbed sets the mode only if the settings have changed, even when SPI.end() has lost it. */
        SPI.beginTransaction(SPISettings(PROFILE_SPI_HZ / 2, MSBFIRST, SPI_MODE1));
        SPI.endTransaction();
        SPI.beginTransaction(SPISettings(PROFILE_SPI_HZ, MSBFIRST, SPI_MODE1));
    } else if (!up && was_up) {
        SPI.endTransaction();
        SPI.end();
        drive_low(CLOCK_PIN);
        drive_low(DATA_PIN);
    }
    was_up = up;
}

void ads1299_port_reset(bool asserted) {
    set_pin(PROFILE_RESET, !asserted);
}

void ads1299_port_start(bool converting) {
    set_pin(PROFILE_START, converting);
}

/* Selects the chips from `first` to `last` together. */
static void exchange(uint32_t first, uint32_t last, uint8_t *bytes, uint32_t count) {
    for (uint32_t chip = first; chip <= last; chip++) {
        set_pin(select_pins[chip], false);
    }
    for (uint32_t i = 0; i < count; i++) {
        bytes[i] = select_pins[last] == PROFILE_NO_PIN ? 0 : SPI.transfer(bytes[i]);
    }
    delayMicroseconds(FOUR_CLOCKS_US);
    for (uint32_t chip = first; chip <= last; chip++) {
        set_pin(select_pins[chip], true);
    }
    delayMicroseconds(TWO_CLOCKS_US);
}

/* Both chips get the command, and the second's answer comes out of the first, a whole sample's length late.
 */
static void read_through_first(uint8_t opcode, uint32_t skipped, uint8_t *answer, uint32_t count) {
    uint8_t bytes[1 + 2 * CHAIN_BYTES] = {opcode};
    exchange(0, 1, bytes, CHAIN_BYTES + skipped + count);
    for (uint32_t i = 0; i < count; i++) {
        answer[i] = bytes[CHAIN_BYTES + skipped + i];
    }
}

void ads1299_port_exchange(uint32_t chip, uint8_t *bytes, uint32_t count) {
    const bool chained = ADS1299_DAISY_CHAIN && chip == 1;
    if (chained && bytes[0] == RDATA) {
        read_through_first(RDATA, 1, bytes + 1, CHAIN_BYTES);
    } else if (chained && (bytes[0] & 0xE0) == RREG) {
        /* One register at a time, as the Meower's own firmware does. */
        for (uint32_t i = 2; i < count; i++) {
            read_through_first((uint8_t)(bytes[0] + i - 2), 2, bytes + i, 1);
        }
    } else {
        exchange(chip, chip, bytes, count);
    }
}

void ads1299_port_wait_us(uint32_t microseconds) {
    delayMicroseconds(microseconds);
}

void ads1299_port_wait_ms(uint32_t milliseconds) {
    for (const uint32_t from = board_milliseconds(); board_milliseconds() - from <= milliseconds;) {
        board_sleep();
    }
}
