// Runs a sketch against the stand-in: PROGRAM RECORDING GAIN_CODE DAISY LATE_AT LATE_BY.
#include <stdlib.h>

#include "CytonDecoder.ino"

OpenBCI_32bit_Library board;

int main(int, char **arguments) {
    board.recording = fopen(arguments[1], "rb");
    board.gain_code = atoi(arguments[2]);
    board.daisyPresent = atoi(arguments[3]);
    board.late_at = atoi(arguments[4]);
    board.late_by = atoi(arguments[5]);
    for (setup();;) {
        loop();
    }
}
