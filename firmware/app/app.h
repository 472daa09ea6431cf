/* The whole application. A board calls app_open once, and then app_step for ever. */
#ifndef APP_H
#define APP_H

/* Starts the board, loads the model and looks for the ADS1299s, which takes about a second. */
void app_open(void);

/* Handles a sample and the bytes from the host, or else sleeps until there is work. */
void app_step(void);

#endif
