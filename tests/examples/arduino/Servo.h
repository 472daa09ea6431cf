// Just enough of Arduino to run a sketch. Each line of input is the levels of pins 2 and 3 for one loop.
#include <algorithm>
#include <cstdio>

enum {
    LOW,
    HIGH,
    INPUT
};
static int levels[4];

inline void pinMode(int, int) {
}

inline int digitalRead(int pin) {
    return levels[pin];
}

inline void delay(int) {
}

#define constrain std::clamp

struct Servo {
    void attach(int) {
    }
    void write(int angle) {
        std::printf("%d\n", angle);
    }
};

void setup();
void loop();

int main() {
    setup();
    while (std::scanf("%d %d", &levels[2], &levels[3]) == 2) {
        loop();
    }
}
