/* Runs a sketch on this computer, and stops at any call that a real core would not forgive. */
#include <setjmp.h>

#include "Arduino.h"
#include "SPI.h"
#include "USB/PluggableUSBSerial.h"
#include "mbed.h"
#include "watchdogs.h"

extern "C" {
#include "rig.h"
}

#define BYTE_NS 86806 /* At 115200 baud. */
#define SEND_BUFFER_BYTES 64
#define LOOP_CORE 1

#if defined(ESP32) || defined(ARDUINO_ARCH_MBED)
static const bool has_threads = true;
#else
static const bool has_threads = false;
#endif

uint8_t SCK, MISO, MOSI;
SerialPort Serial;
USBSerial _SerialUSB;
SPIClass SPI;

static enum {
    IN_LOOP,
    IN_THREAD,
    IN_INTERRUPT
} context;
static uint8_t modes[256];
static void (*on_falling)(), (*woken_thread)();
static uint32_t edges_seen, spi_hz;
static bool spi_on, spi_in_mode_1, serial_on;
static uint8_t incoming[4096];
static uint32_t incoming_room = 64, arrived, taken;
static uint64_t arrival_ns, sent_ns; /* When the last byte came, and when the last one will have gone. */

/* Whatever would have preempted the sketch by now. */
static void catch_up() {
    watchdogs_check();
    for (; rig_waiting() > 0 && arrival_ns + BYTE_NS <= rig_now_ns(); arrival_ns += BYTE_NS) {
        const uint8_t byte = rig_receive();
        if (serial_on && arrived - taken < incoming_room) {
            incoming[arrived++ % sizeof incoming] = byte;
        }
    }
    arrival_ns = rig_waiting() > 0 ? arrival_ns : rig_now_ns();
    while (context == IN_LOOP && on_falling && edges_seen != rig_edges()) {
        /* After a stall, it is the thread that was late. With no thread, edges have merged into one. */
        context = IN_INTERRUPT;
        while (edges_seen != rig_edges()) {
            edges_seen = has_threads ? edges_seen + 1 : rig_edges();
            on_falling();
        }
        context = IN_THREAD;
        if (void (*thread)() = woken_thread) {
            woken_thread = NULL;
            thread();
        }
        context = IN_LOOP;
    }
}

static void sleep_ns(uint64_t nanoseconds) {
    rig_require(context == IN_LOOP, "an interrupt or the reading thread went to sleep");
    rig_sleep(nanoseconds, rig_waiting() > 0 || arrived != taken || sent_ns > rig_now_ns());
    catch_up();
}

void yield() {
    sleep_ns(1000000);
}

void delay(uint32_t milliseconds) {
    for (const uint64_t end = rig_now_ns() + 1000000ull * milliseconds; rig_now_ns() < end;) {
        sleep_ns(end - rig_now_ns());
    }
}

void delayMicroseconds(uint32_t microseconds) {
    rig_pass(1000ull * microseconds);
    catch_up();
}

unsigned long millis() {
    return (uint32_t)(rig_now_ns() / 1000000);
}

unsigned long micros() {
    return (uint32_t)(rig_now_ns() / 1000);
}

void pinMode(uint8_t pin, uint8_t mode) {
    rig_require(!spi_on || (pin != SCK && pin != MISO && pin != MOSI), "a pin was taken away from SPI");
    modes[pin] = mode;
    rig_drive(pin, mode == OUTPUT ? RIG_LOW : RIG_RELEASED);
}

void digitalWrite(uint8_t pin, uint8_t level) {
    rig_require(modes[pin] == OUTPUT, "digitalWrite was called for a pin that is no output");
    rig_drive(pin, level == LOW ? RIG_LOW : RIG_HIGH);
}

void attachInterrupt(uint8_t interrupt, void (*handler)(), int mode) {
    rig_require(interrupt == rig_pins.drdy && modes[interrupt] == INPUT_PULLUP && mode == FALLING,
                "an interrupt is not on DRDY's falling edge");
    edges_seen = rig_edges();
    on_falling = handler;
}

void SerialPort::begin(unsigned long baud) {
    rig_require(baud == 115200, "Serial does not run at 115200 baud");
    serial_on = true;
}

int SerialPort::read() {
    return arrived == taken ? -1 : incoming[taken++ % sizeof incoming];
}

/* A USB port that nobody reads has none. */
static int room_to_send() {
    if (rig_unread()) {
        return 0;
    }
    const uint64_t left_ns = sent_ns > rig_now_ns() ? sent_ns - rig_now_ns() : 0;
    return SEND_BUFFER_BYTES - (int)((left_ns + BYTE_NS - 1) / BYTE_NS);
}

int SerialPort::availableForWrite() {
#ifdef ARDUINO_ARCH_MBED
    return 0; /* As from any core that leaves this to the class Print. */
#else
    return room_to_send();
#endif
}

size_t SerialPort::write(const uint8_t *bytes, size_t count) {
    rig_require(serial_on, "Serial was used before begin");
    for (size_t i = 0; i < count; i++) {
        while (room_to_send() == 0) {
            sleep_ns(BYTE_NS);
        }
        sent_ns = (sent_ns > rig_now_ns() ? sent_ns : rig_now_ns()) + BYTE_NS;
        rig_send(bytes[i]);
    }
    return count;
}

bool USBSerial::connected() {
    return true;
}

void USBSerial::send_nb(uint8_t *bytes, uint32_t count, uint32_t *taken, bool now) {
    rig_require(now, "USB was given bytes, and not told to send them");
    const uint32_t room = (uint32_t)room_to_send();
    *taken = (uint32_t)Serial.write(bytes, count < room ? count : room);
}

static void start_spi(uint8_t sck, uint8_t miso, uint8_t mosi) {
    rig_require(sck == SCK && miso == MISO && mosi == MOSI, "SPI is not on the profile's pins");
    modes[sck] = modes[mosi] = 0;
    rig_drive(sck, RIG_RELEASED);
    rig_drive(mosi, RIG_RELEASED);
    spi_on = true;
    spi_in_mode_1 = false;
}

void SPIClass::begin() {
    rig_require(!rig_pins.spi_moved, "SPI is not on the profile's pins");
    start_spi(SCK, MISO, MOSI);
}

void SPIClass::end() {
    rig_require(spi_hz == 0, "SPI was ended in a transaction");
    spi_on = false;
}

void SPIClass::beginTransaction(SPISettings settings) {
    rig_require(spi_on && spi_hz == 0, "a transaction began without SPI, or inside another");
    spi_hz = settings.clock_hz;
#ifdef ARDUINO_ARCH_MBED
    /* It skips settings that it has cached, and end() does not clear the cache. */
    static SPISettings cached(4000000, MSBFIRST, SPI_MODE0);
    if (settings.clock_hz == cached.clock_hz && settings.bit_order == cached.bit_order &&
        settings.data_mode == cached.data_mode) {
        return;
    }
    cached = settings;
#endif
    spi_in_mode_1 = settings.data_mode == SPI_MODE1 && settings.bit_order == MSBFIRST;
}

void SPIClass::endTransaction() {
    spi_hz = 0;
}

uint8_t SPIClass::transfer(uint8_t byte) {
    rig_require(spi_hz != 0, "SPI was used outside a transaction");
    rig_require(spi_in_mode_1, "SPI is not in mode 1 with the high bit first, as the ADS1299 needs");
    rig_require(!has_threads || context != IN_INTERRUPT, "this core's SPI cannot be used in an interrupt");
    const uint8_t answer = rig_transfer(byte, spi_hz);
    catch_up();
    return answer;
}

#ifdef ESP32
static void (*task)(void *), *task_argument;
static bool notified;
static jmp_buf task_blocked;

void SPIClass::begin(int8_t sck, int8_t miso, int8_t mosi) {
    start_spi((uint8_t)sck, (uint8_t)miso, (uint8_t)mosi);
}

size_t SerialPort::setRxBufferSize(size_t bytes) {
    rig_require(!serial_on && bytes <= sizeof incoming, "Serial's buffer was set too late, or too large");
    return incoming_room = (uint32_t)bytes;
}

BaseType_t xPortGetCoreID() {
    return LOOP_CORE;
}

BaseType_t xTaskCreatePinnedToCore(void (*function)(void *), const char *, uint32_t, void *argument,
                                   unsigned priority, TaskHandle_t *handle, BaseType_t core) {
    rig_require(priority > 1 && priority < configMAX_PRIORITIES && core == LOOP_CORE,
                "a task would not preempt loop()");
    task = function;
    task_argument = argument;
    *handle = &task;
    return pdTRUE;
}

/* The task has no stack of its own here. It starts anew at each notice, and is left where it would block. */
static void run_task() {
    if (setjmp(task_blocked) == 0) {
        task(task_argument);
    }
}

uint32_t ulTaskNotifyTake(BaseType_t, uint32_t) {
    if (!notified) {
        longjmp(task_blocked, 1);
    }
    notified = false;
    return 1;
}

void vTaskNotifyGiveFromISR(TaskHandle_t handle, BaseType_t *woken) {
    rig_require(handle == &task, "an interrupt woke a task that does not exist");
    notified = true;
    *woken = pdTRUE;
}

void portYIELD_FROM_ISR() {
    woken_thread = run_task;
}
#endif

events::EventQueue *mbed::mbed_highprio_event_queue() {
    static events::EventQueue queue;
    rig_require(context == IN_LOOP, "mbed's queue was asked for in an interrupt");
    return &queue;
}

int events::EventQueue::call(void (*function)()) {
    woken_thread = function;
    return 1;
}

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

extern "C" EXPORT void run_sketch(rig_pipe read, rig_pipe write) {
    rig_open(read, write);
    SCK = rig_pins.sck;
    MISO = rig_pins.miso;
    MOSI = rig_pins.mosi;
    setup();
    for (;;) {
        if (rig_hung()) {
            yield();
        } else {
            loop();
        }
    }
}
