#include "cyton.h"

#include "host.h"
#include "label_text.h"
#include "live.h"
#include "mubci_aux.h"
#include "stream.h"

#define COMMAND_TIMEOUT_MS 1000
#define VERSION "v3.1.1" /* Of the Cyton firmware whose commands these are. */
#define NO_ANSWER "Failure: the ADS1299 did not take the settings"
#define RADIO ((char)CYTON_RADIO)
#define RADIO_STATUS 7

static char command[9];
static uint8_t received;
static uint32_t began_ms;
static bool afresh; /* There has been a soft reset, and no stream since. */

/* Text would break up the packets, so a streaming board says nothing. */
static void say(const char *text) {
    while (*text != '\0' && stream_mode() == STREAM_OFF) {
        board_serial_write((uint8_t)*text++);
    }
}

static void answer(const char *text) {
    say(text);
    say("$$$");
}

static int position(const char *set, char wanted) {
    for (int at = 0; set[at] != '\0'; at++) {
        if (set[at] == wanted) {
            return at;
        }
    }
    return -1;
}

static void soft_reset(void) {
    stream_set(STREAM_OFF);
    stream_use_daisy(true);
    host_forget();
    host.kept = true;
    live_search();
    host_set_all();
    live_forget();
    afresh = true;
    say("mubci, as an OpenBCI V3 8-16 channel\n");
    say(acquisition_chips() > 0 ? "On Board ADS1299 Device ID: 0x3E\n" : "No ADS1299 answers\n");
    say(acquisition_chips() > 1 ? "On Daisy ADS1299 Device ID: 0x3E\n" : "");
    answer("Firmware: " VERSION "\n");
}

static void show_registers(void) {
    for (uint32_t chip = 0; chip < acquisition_chips(); chip++) {
        uint8_t registers[ADS1299_REGISTERS];
        ads1299_read_registers(chip, registers);
        say("ADS1299 registers:");
        for (uint32_t i = 0; i < sizeof registers; i++) {
            const char *digits = "0123456789ABCDEF";
            const char text[] = {' ', digits[registers[i] >> 4], digits[registers[i] & 15], '\0'};
            say(text);
        }
        say("\n");
    }
    answer("");
}

static void connect_all(uint8_t input, uint8_t test_signal) {
    for (uint32_t c = 0; c < ADS1299_MAX_CHANNELS; c++) {
        host.inputs.channels[c].input = input;
        host.inputs.channels[c].off = false;
    }
    host.inputs.test_signal = test_signal;
    answer(host_set_inputs() ? "Success: Configured internal test signal." : NO_ANSWER);
}

/* `x` or `z`, a channel, a digit for each of `limits`, and the letter's capital. */
static void set_channel(const char *limits, const char *success) {
    int index = position("12345678QWERTYUI", command[1]);
    bool valid = index >= 0 && (uint32_t)index < acquisition_chips() * ADS1299_CHANNELS;
    const char *digit = command + 2;
    for (; *limits != '\0'; limits++, digit++) {
        valid = valid && *digit >= '0' && *digit <= *limits;
    }
    if (*digit != command[0] - 'a' + 'A') {
        answer(command[0] == 'x' ? "Failure: 9th char not X" : "Failure: 5th char not Z");
        return;
    }
    if (!valid) {
        answer("Failure: no such channel or setting");
        return;
    }
    ads1299_channel *channel = &host.inputs.channels[index];
    if (command[0] == 'x') {
        channel->off = command[2] == '1';
        channel->gain = (uint8_t)(command[3] - '0');
        host.chosen_gains |= 1u << index;
        channel->input = (uint8_t)(command[4] - '0');
        channel->bias = command[5] == '1';
        channel->srb2 = command[6] == '1';
        host.inputs.srb1[index / ADS1299_CHANNELS] = command[7] == '1';
    } else {
        channel->lead_off_reference = command[2] == '1';
        channel->lead_off_electrode = command[3] == '1';
    }
    if (!host_set_inputs()) {
        answer(NO_ANSWER);
        return;
    }
    const char number[] = {'1', (char)('0' + (index + 1) % 10), '\0'};
    say(success);
    answer(index < 9 ? number + 1 : number);
}

static void switch_channel(char letter) {
    int off = position("12345678qwertyui", letter), on = position("!@#$%^&*QWERTYUI", letter);
    if (off >= 0 || on >= 0) {
        host.inputs.channels[off >= 0 ? off : on].off = off >= 0;
        host_set_inputs();
    }
}

static void tune(void) {
    if (app.model_status == MUBCI_OK) {
        mubci_aux_tune(&app.decoder, command[0], &host.tenths);
        host.false_activations = (float)host.tenths / 10.0f;
        host_set_decoder();
    }
}

static void run(void) {
    switch (command[0]) {
    case 'b':
        if (afresh) {
            live_forget();
        }
        if (stream_mode() != STREAM_CYTON) {
            host_set_all();
            host_start(STREAM_CYTON);
        }
        afresh = false;
        break;
    case 'o':
        host_stop();
        label_text_set(true);
        break;
    case 's':
        host_stop();
        break;
    case 'v':
        soft_reset();
        break;
    case 'V':
        answer(VERSION);
        break;
    case '?':
        if (host.kept) {
            host_set_inputs();
        }
        show_registers();
        break;
    case 'd':
        ads1299_default_settings(&host.inputs);
        host.chosen_gains = 0;
        answer(acquisition_chips() > 0 && host_set_inputs() ? "updating channel settings to default"
                                                            : NO_ANSWER);
        break;
    case 'D':
        answer("060110");
        break;
    case 'x':
        set_channel("167111", "Success: Channel set for ");
        break;
    case 'z':
        set_channel("11", "Success: Lead off set for ");
        break;
    case '0':
        connect_all(ADS1299_INPUT_SHORTED, ADS1299_TEST_SLOW);
        break;
    case '-':
    case '[':
        connect_all(ADS1299_INPUT_TEST, ADS1299_TEST_SLOW | (command[0] == '[' ? ADS1299_TEST_DOUBLE : 0));
        break;
    case '=':
    case ']':
        connect_all(ADS1299_INPUT_TEST, ADS1299_TEST_FAST | (command[0] == ']' ? ADS1299_TEST_DOUBLE : 0));
        break;
    case 'p':
        connect_all(ADS1299_INPUT_TEST, ADS1299_TEST_DC | ADS1299_TEST_DOUBLE);
        break;
    case 'c':
        say(stream_has_daisy() ? "daisy removed$$$" : "");
        stream_use_daisy(false);
        break;
    case 'C':
        stream_use_daisy(true);
        answer(stream_has_daisy() ? "16" : "no daisy to attach!8");
        break;
    case '~':
        answer(position("~6", command[1]) >= 0 ? "Success: Sample rate is 250Hz"
                                               : "Failure: the only sample rate is 250Hz");
        break;
    case '/':
        answer(position("/0", command[1]) >= 0 ? "Success: default" : "Failure: the only mode is default");
        break;
    case RADIO:
        answer(command[1] == RADIO_STATUS ? "Success: System is Up" : "Failure: this board has no radio");
        break;
    case 'f':
    case 'g':
        host.frozen = command[0] == 'f';
        host_set_decoder();
        answer(host.frozen ? "Success: adaptation frozen" : "Success: adapting");
        break;
    case 'k':
    case 'l':
    case 'm':
        tune();
        break;
    case 'n':
        live_forget();
        answer("Success: adaptation reset");
        break;
    default:
        switch_channel(command[0]);
    }
}

void cyton_take(uint8_t byte) {
    if (received == 1 && command[0] == RADIO && byte > RADIO_STATUS) {
        received = 0; /* That was part of a damaged frame. */
    }
    if (received == 0) {
        began_ms = board_milliseconds();
    }
    command[received++] = (char)byte;
    char first = command[0];
    uint32_t length = first == 'x' ? 9 : first == 'z' ? 5 : position("~/`\xF0", first) >= 0 ? 2 : 1;
    if (received == length) {
        received = 0;
        run();
    } else if (length > 2 && byte == first - 'a' + 'A') {
        received = 0;
        answer("Failure: too few chars");
    }
}

void cyton_poll(void) {
    if (received > 0 && board_milliseconds() - began_ms > COMMAND_TIMEOUT_MS) {
        received = 0;
        say(command[0] == RADIO ? "" : "Timeout processing multi byte message$$$");
    }
}
