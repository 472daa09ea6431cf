/* Stands in for as much of Arduino's interface as the sketch uses. ESP32 or an ARDUINO_ARCH_ macro adds that
 * core's own functions, and its rules. */
#ifndef ARDUINO_H
#define ARDUINO_H

#include <stddef.h>
#include <stdint.h>

#define ARDUINO_TICK_UNIT TICKS_UNTIMED

#define LOW 0
#define HIGH 1
#define OUTPUT 3
#define INPUT_PULLUP 5
#define FALLING 2
#define MSBFIRST 1
#define digitalPinToInterrupt(pin) (pin)

extern uint8_t SCK, MISO, MOSI;

void setup();
void loop();

void pinMode(uint8_t pin, uint8_t mode);
void digitalWrite(uint8_t pin, uint8_t level);
void attachInterrupt(uint8_t interrupt, void (*handler)(), int mode);
unsigned long millis();
unsigned long micros();
void delay(uint32_t milliseconds);
void delayMicroseconds(uint32_t microseconds);
void yield();

struct SerialPort {
    void begin(unsigned long baud);
    int read();
    int availableForWrite();
    size_t write(const uint8_t *bytes, size_t count);
#ifdef ESP32
    size_t setRxBufferSize(size_t bytes);
#endif
};
extern SerialPort Serial;

#ifdef ESP32
#define ARDUINO_USB_CDC_ON_BOOT 1
#define IRAM_ATTR
#define pdFALSE 0
#define pdTRUE 1
#define portMAX_DELAY 0xFFFFFFFFu
#define configMAX_PRIORITIES 25
typedef int BaseType_t;
typedef void *TaskHandle_t;
BaseType_t xPortGetCoreID();
BaseType_t xTaskCreatePinnedToCore(void (*task)(void *), const char *name, uint32_t stack_bytes,
                                   void *argument, unsigned priority, TaskHandle_t *handle, BaseType_t core);
uint32_t ulTaskNotifyTake(BaseType_t clear, uint32_t ticks);
void vTaskNotifyGiveFromISR(TaskHandle_t task, BaseType_t *woken);
void portYIELD_FROM_ISR();
void enableLoopWDT();
void feedLoopWDT();
#elif defined(ARDUINO_ARCH_MBED)
#define SERIAL_CDC 1
#elif defined(ARDUINO_ARCH_RP2040)
struct RP2040 {
    void wdt_begin(uint32_t delay_ms);
    void wdt_reset();
};
extern RP2040 rp2040;
#endif

#endif
