#ifndef WDT_H
#define WDT_H

#include <stdint.h>

struct WDTimer {
    int begin(uint32_t timeout_ms);
    void refresh();
};
extern WDTimer WDT;

#endif
