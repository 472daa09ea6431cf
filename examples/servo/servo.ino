// Turns a servo one step for each command. It runs on a second Arduino, which reads the EEG board's class pins.
//
// Wire the pins of the first two classes to pins 2 and 3, and join the grounds. While anyone wears the electrodes,
// this Arduino and the servo must run from a battery too, or be behind optocouplers. Give each of the two wires a
// 100 kOhm resistor to ground, so that a loose one gives no command.
#include <Servo.h>

const int CLASS_PINS[] = {2, 3};
const int STEPS[] = {-30, 30}; // In degrees.
const int SERVO_PIN = 9;

Servo servo;
int angle = 90;
bool wasHigh[] = {false, false};

void setup() {
    for (int i = 0; i < 2; i++) {
        pinMode(CLASS_PINS[i], INPUT);
    }
    servo.attach(SERVO_PIN);
    servo.write(angle);
}

void loop() {
    for (int i = 0; i < 2; i++) {
        // A pin is high for as long as its command lasts, so a command starts where it rises.
        const bool high = digitalRead(CLASS_PINS[i]) == HIGH;
        if (high && !wasHigh[i]) {
            angle = constrain(angle + STEPS[i], 0, 180);
            servo.write(angle);
        }
        wasHigh[i] = high;
    }
    delay(10);
}
