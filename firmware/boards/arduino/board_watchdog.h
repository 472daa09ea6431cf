/* board_watchdog.cpp also implements board_feed_watchdog. */
#ifndef BOARD_WATCHDOG_H
#define BOARD_WATCHDOG_H

void watchdog_start(void);

#endif
