#ifndef SPI_H
#define SPI_H

#include "Arduino.h"

#define SPI_MODE0 0
#define SPI_MODE1 1

struct SPISettings {
    SPISettings(uint32_t hz, uint8_t order, uint8_t mode) : clock_hz(hz), bit_order(order), data_mode(mode) {
    }
    uint32_t clock_hz;
    uint8_t bit_order, data_mode;
};

struct SPIClass {
    void begin();
#ifdef ESP32
    void begin(int8_t sck, int8_t miso, int8_t mosi);
#endif
    void end();
    void beginTransaction(SPISettings settings);
    void endTransaction();
    uint8_t transfer(uint8_t byte);
};
extern SPIClass SPI;

#endif
