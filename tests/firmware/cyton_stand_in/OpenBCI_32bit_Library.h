/* A stand-in for the parts of the Cyton's library and of chipKIT's core that the sketch uses. Its serial line
 * is standard input and output, and its samples come from a file of 16 int32 counts each. Its packets hold
 * the first eight, with or without a Daisy. */
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef uint8_t byte;

#define __USER_ISR
#define _EXTERNAL_4_VECTOR 19
#define _EXTERNAL_4_IRQ 23
#define PORTA 0
#define bitRead(value, bit) ((value) >> (bit) & 1)

#define GAIN_SET 1
#define INPUT_TYPE_SET 2
#define ADSINPUT_NORMAL 0
#define ADSINPUT_SHORTED 1

static void (*on_data_ready)(void);
static bool interrupt_flag;

static void setIntVector(int, void (*handler)(void)) {
    on_data_ready = handler;
}

static void clearIntFlag(int) {
    interrupt_flag = false;
}

class OpenBCI_32bit_Library {
  public:
    enum PACKET_TYPE {
        PACKET_TYPE_ACCEL,
        PACKET_TYPE_RAW_AUX,
        PACKET_TYPE_USER_DEFINED
    };
    enum SAMPLE_RATE {
        SAMPLE_RATE_500 = 5,
        SAMPLE_RATE_250
    };

    bool streaming, daisyPresent;
    volatile bool channelDataAvailable;
    int boardChannelDataInt[8], daisyChannelDataInt[8], numChannels;
    byte channelSettings[16][6], sampleCounter;
    short auxData[3];
    SAMPLE_RATE curSampleRate;

    FILE *recording;
    int gain_code;
    int late_at, late_by; /* From this conversion on, that many pass while the sketch is busy. */

    void begin() {
        curSampleRate = SAMPLE_RATE_250;
        numChannels = daisyPresent ? 16 : 8;
        set_defaults();
    }
    void useAccel(bool) {
    }
    void writeChannelSettings(byte number) {
        off[number - 1] = false;
        shorted[number - 1] = channelSettings[number - 1][INPUT_TYPE_SET] == ADSINPUT_SHORTED;
    }
    void deactivateChannel(byte number) {
        off[number - 1] = true;
    }
    void loop() {
        for (int left = converted == late_at ? late_by + 1 : 1; streaming && left > 0; left--) {
            if (fread(next, sizeof next, 1, recording) == 1) {
                converted++;
                interrupt_flag = true;
                on_data_ready();
                if (interrupt_flag) {
                    _exit(1);
                }
            }
        }
    }
    void updateChannelData() {
        channelDataAvailable = false;
        for (int i = 0; i < numChannels; i++) {
            (i < 8 ? boardChannelDataInt : daisyChannelDataInt)[i % 8] = off[i] || shorted[i] ? 0 : next[i];
        }
    }
    void sendChannelData(PACKET_TYPE type) {
        putchar(0xA0);
        putchar(sampleCounter++);
        for (int i = 0; i < 24; i++) {
            putchar(boardChannelDataInt[i / 3] >> (16 - i % 3 * 8));
        }
        for (int i = 0; i < 6; i++) {
            putchar(auxData[i / 2] >> (8 - i % 2 * 8));
        }
        putchar(0xC0 | type);
    }
    bool hasDataSerial0() {
        pollfd line = {0, POLLIN, 0};
        fflush(stdout);
        return poll(&line, 1, busy() ? 0 : 10) > 0;
    }
    char getCharSerial0() {
        char command = 0;
        if (read(0, &command, 1) != 1 && !busy()) {
            _exit(0);
        }
        return command;
    }
    /* Its '?' gives a letter for each input: on, shorted, off or both. */
    void processChar(char command) {
        streaming = command == 'b' || (streaming && command != 's' && command != 'v');
        if (command == 'v' || command == 'd') {
            set_defaults();
        }
        if (command == 'v') {
            printf("OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n$$$");
        }
        if (command == '!') {
            writeChannelSettings(1);
        }
        for (int i = 0; command == '?' && i < numChannels; i++) {
            putchar("+so-"[shorted[i] + 2 * off[i]]);
        }
    }

  private:
    int next[16], converted;
    bool off[16], shorted[16]; /* An input that is off is also out of the bias drive. */

    bool busy() {
        return streaming && !feof(recording);
    }
    void set_defaults() {
        for (int i = 0; i < 16; i++) {
            channelSettings[i][GAIN_SET] = (byte)(gain_code << 4);
            channelSettings[i][INPUT_TYPE_SET] = ADSINPUT_NORMAL;
            off[i] = shorted[i] = false;
        }
    }
};

extern OpenBCI_32bit_Library board;
