/* Lowers the class pins however the program stops: asked to, suspended, crashed or hung. A Raspberry Pi's pin
 * may keep its level after the program has ended. signals.c also implements board_feed_watchdog. */
#ifndef SIGNALS_H
#define SIGNALS_H

void signals_open(void);

#endif
