// mubci's firmware as a sketch. It reads the ADS1299, decodes, drives the class pins and speaks mubci's
// protocol on Serial. The pins are in src/mubci/board_settings.h.
#include <SPI.h>

extern "C" {
#include "src/mubci/app.h"
}

void setup() {
    app_open();
}

// app.decoder.decision, from src/mubci/live.h, is the latest decision. Code that you add here must not
// write to Serial or use SPI, and must return within a few milliseconds. A watchdog resets a board that
// hangs.
void loop() {
    app_step();
}
