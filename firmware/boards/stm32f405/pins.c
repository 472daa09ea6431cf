#include "pins.h"

#include "clock.h"
#include "registers.h"

enum {
    MODE_INPUT,
    MODE_OUTPUT,
    MODE_ALTERNATE
};
#define SPEED_MEDIUM 1 /* The slowest edges are good for only 2 MHz. */

static void set_field(volatile uint32_t *reg, uint32_t index, uint32_t bits, uint32_t value) {
    *reg = (*reg & ~(((1u << bits) - 1) << index * bits)) | value << index * bits;
}

static void power(uint32_t pin) {
    clock_enable(&RCC_AHB1ENR, 1u << PORT_OF(pin));
}

void pin_input(uint32_t pin, pin_pull pull) {
    power(pin);
    set_field(&GPIO_PUPDR(PORT_OF(pin)), BIT_OF(pin), 2, pull);
    set_field(&GPIO_MODER(PORT_OF(pin)), BIT_OF(pin), 2, MODE_INPUT);
}

void pin_output(uint32_t pin, uint32_t level) {
    if (pin != PROFILE_NO_PIN) {
        power(pin);
        pin_set(pin, level);
        set_field(&GPIO_MODER(PORT_OF(pin)), BIT_OF(pin), 2, MODE_OUTPUT);
    }
}

void pin_alternate(uint32_t pin, uint32_t function, pin_pull pull) {
    pin_input(pin, pull);
    set_field(&GPIO_OSPEEDR(PORT_OF(pin)), BIT_OF(pin), 2, SPEED_MEDIUM);
    set_field(&GPIO_AFR(PORT_OF(pin), BIT_OF(pin) / 8), pin % 8, 4, function);
    set_field(&GPIO_MODER(PORT_OF(pin)), BIT_OF(pin), 2, MODE_ALTERNATE);
}

void pin_set(uint32_t pin, uint32_t level) {
    if (pin != PROFILE_NO_PIN) {
        GPIO_BSRR(PORT_OF(pin)) = 1u << (BIT_OF(pin) + (level ? 0 : 16));
    }
}
