#ifndef WATCHDOGS_H
#define WATCHDOGS_H

/* Resets the board if a watchdog has been started, and has not been fed in time. */
void watchdogs_check();

#endif
