/* What the ADS1299 driver needs from a board. The chips share every line but chip select. */
#ifndef ADS1299_PORT_H
#define ADS1299_PORT_H

#include <stdbool.h>
#include <stdint.h>

/* Sets up SPI mode 1 at no more than 4 MHz, so that a byte outlasts the chip's decoding of the one before,
 * and leaves the lines as ads1299_port_power(false) does. From then on an interrupt or a thread calls
 * `on_data_ready` at each falling edge of the first chip's DRDY. `missed` counts the edges before this one
 * that were never served. */
void ads1299_port_open(void (*on_data_ready)(uint32_t missed));

/* Holds that call back, or lets it through. An edge that comes meanwhile is kept. Holds do not nest. */
void ads1299_port_hold(bool held);

/* False drives every input of the chips low, as they must be without supplies. True raises PWDN, RESET and
 * each CS. Either may be called twice in a row. */
void ads1299_port_power(bool up);

/* Neither is called, nor has to exist, if board_settings.h says that its line is not wired. */
void ads1299_port_reset(bool asserted);
void ads1299_port_start(bool converting);

/* One whole transaction, whose answer replaces `bytes`. CS rises 4 of the chip's clocks (2 us) after the last
 * bit, and then stays high for 2. A chip that the board has no CS for answers zeros. */
void ads1299_port_exchange(uint32_t chip, uint8_t *bytes, uint32_t count);

/* At least this long. Only the first may be called from `on_data_ready`. */
void ads1299_port_wait_us(uint32_t microseconds);
void ads1299_port_wait_ms(uint32_t milliseconds);

#endif
