#ifndef PLUGGABLE_USB_SERIAL_H
#define PLUGGABLE_USB_SERIAL_H

#include <stdint.h>

struct USBSerial {
    bool connected();
    void send_nb(uint8_t *bytes, uint32_t count, uint32_t *taken, bool now);
};
extern USBSerial _SerialUSB;

#endif
