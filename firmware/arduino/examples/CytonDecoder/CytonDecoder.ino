/* Decodes on a stock OpenBCI Cyton, and puts each decision in the aux bytes of 0xC2 packets. Read them
 * with `mubci stream --port PORT --model MODEL`.
 *
 * It reads the inputs that the model names, and powers down the others. The Cyton's own 'd' switches them all
 * on, until the next soft reset.
 *
 * Besides the Cyton's own commands: 'f' freezes the adaptation, 'g' lets it go on, 'n' resets it.
 * 'k', 'l' and 'm' set the rate of false activations, as mubci_aux.h says.
 * This sketch has not run on a physical Cyton. */
#include <DSPI.h>
#include <OpenBCI_32bit_Library.h>
#include <OpenBCI_Wifi_Master.h>

#include "mubci.h"
#include "mubci_aux.h"
#include "mubci_bridge.h"
#include "mubci_model.h"

#include "ads1299_gain.h"

#if MUBCI_MODEL_CHANNELS > 8 || MUBCI_MODEL_RATE_HZ != 250
#error "This sketch takes up to 8 channels at 250 Hz. Train the model with --board cyton."
#endif

#define CHIP_INPUTS 8
#define STATUS_EVERY 32 /* Packets. */

static mubci_decoder decoder;
static uint32_t arena[MUBCI_MODEL_ARENA_WORDS];
static bool usable;
static uint8_t aux[MUBCI_AUX_BYTES], sequence;
static uint16_t tenths;
static int32_t offsets[MUBCI_MODEL_CHANNELS];
static mubci_history histories[MUBCI_MODEL_CHANNELS];
static uint32_t pushed; /* Samples since the decoder started again. */

static volatile uint32_t conversions;
static uint32_t counted; /* The conversions that were read or missed. */
static uint16_t missed;  /* Since the stream began. */
static bool has_status;  /* Whether there has been anything to report. */

/* In place of the library's handler, which sets the flag and so cannot tell one conversion from several. */
void __USER_ISR count_conversion(void);
void __USER_ISR count_conversion(void) {
    clearIntFlag(_EXTERNAL_4_IRQ);
    if (bitRead(PORTA, 0) == 0) {
        conversions++;
        board.channelDataAvailable = true;
    }
}

/* The decoder takes electrode minus reference at gain 24, whatever the input is set to. A railed input stays
 * railed, and one of a Daisy that is not there is flat. */
static int32_t count_of(uint32_t channel) {
    const uint32_t input = mubci_channel_input(decoder.model, channel);
    if (input >= (board.daisyPresent ? 2u : 1u) * CHIP_INPUTS) {
        return 0;
    }
    const int *chip = input < CHIP_INPUTS ? board.boardChannelDataInt : board.daisyChannelDataInt;
    const int32_t count = ads1299_negated(chip[input % CHIP_INPUTS]);
    const uint8_t gain = board.channelSettings[input][GAIN_SET] >> 4 & 7;
    offsets[channel] = ads1299_next_offset(offsets[channel], count, gain, pushed == 0);
    return ads1299_at_gain_24(count, gain, offsets[channel]);
}

/* No label from before a gap goes out after it. */
static void note_gap() {
    if (usable) {
        mubci_decoder_restart(&decoder);
    }
    memset(aux, 0, sizeof aux);
    pushed = 0;
}

static void push(const int32_t *counts) {
    for (uint32_t channel = 0; channel < MUBCI_MODEL_CHANNELS; channel++) {
        histories[channel][pushed % MUBCI_BRIDGE_HISTORY] = counts[channel];
    }
    pushed++;
    if (mubci_decoder_push_paced(&decoder, counts)) {
        mubci_aux_encode(&decoder.decision, ++sequence, aux);
        has_status = has_status || decoder.decision.without[0] != MUBCI_NO_CHANNEL;
    }
}

/* A long bridge can outlast the sample period. The gap that this leaves is far shorter, so it catches up. */
static void decode(uint32_t missing) {
    int32_t counts[MUBCI_MODEL_CHANNELS], made[MUBCI_MODEL_CHANNELS];
    for (uint32_t channel = 0; channel < MUBCI_MODEL_CHANNELS; channel++) {
        counts[channel] = count_of(channel);
    }
    for (; missing > 0; missing--) {
        mubci_bridge(histories, MUBCI_MODEL_CHANNELS, pushed, missing, counts, made);
        push(made);
    }
    push(counts);
}

/* A loose input would feed noise into the bias drive, and through it into every channel. */
static void power_down_unused_inputs() {
    for (int input = 0; usable && input < board.numChannels; input++) {
        bool used = false;
        for (uint32_t channel = 0; channel < MUBCI_MODEL_CHANNELS; channel++) {
            used = used || mubci_channel_input(decoder.model, channel) == (uint32_t)input;
        }
        if (!used) {
            /* Only the chip keeps the short, so that the command that switches the input on also ends it. */
            board.channelSettings[input][INPUT_TYPE_SET] = ADSINPUT_SHORTED;
            board.writeChannelSettings((byte)(input + 1));
            board.channelSettings[input][INPUT_TYPE_SET] = ADSINPUT_NORMAL;
            board.deactivateChannel((byte)(input + 1));
        }
    }
}

/* The packet counter skips the missed conversions, so that every program sees the gap and keeps its time.
 * Returns how many of them the decoder is to bridge. */
static uint32_t read_conversion() {
    const uint32_t waiting = conversions - counted;
    board.updateChannelData();
    counted += waiting;
    const uint32_t skipped = waiting > 1 ? waiting - 1 : 0;
    if (skipped > 0) {
        board.sampleCounter = (byte)(board.sampleCounter + skipped);
        missed = (uint16_t)(missed + skipped);
        has_status = true;
    }
    const bool bridged = skipped <= MUBCI_LONGEST_BRIDGE && pushed >= MUBCI_BRIDGE_HISTORY;
    if ((skipped > 0 && !bridged) || board.curSampleRate != board.SAMPLE_RATE_250) {
        note_gap();
    }
    return bridged ? skipped : 0;
}

/* The status fills two packets in a row, since a Daisy's go in pairs. */
static void send_packet() {
    uint8_t status[MUBCI_AUX_BYTES];
    const uint8_t *bytes = aux;
    if (usable && has_status && board.sampleCounter % STATUS_EVERY < 2) {
        mubci_aux_encode_status(&decoder.decision, missed, status);
        bytes = status;
    }
    for (int i = 0; i < 3; i++) {
        board.auxData[i] = (short)(bytes[2 * i] << 8 | bytes[2 * i + 1]);
    }
    board.sendChannelData(board.PACKET_TYPE_USER_DEFINED);
}

static void obey(char command) {
    if (usable && (command == 'f' || command == 'g')) {
        decoder.frozen = command == 'f';
    } else if (usable && (command == 'n' || command == 'v')) {
        mubci_decoder_reset(&decoder);
        decoder.frozen = decoder.frozen && command == 'n';
        note_gap();
    } else if (command == 'b') {
        note_gap(); /* Nothing was sampled while the board stood still. */
    }
    if (usable) {
        mubci_aux_tune(&decoder, command, &tenths);
    }
    if (!board.streaming) {
        counted = conversions;
        missed = 0;
        has_status = board.channelDataAvailable = false;
    }
    board.processChar(command);
    if (command == 'v' && !board.streaming) {
        power_down_unused_inputs();
    }
}

void setup() {
    board.begin();
    board.useAccel(false);
    setIntVector(_EXTERNAL_4_VECTOR, count_conversion);
    usable = mubci_decoder_init(&decoder, mubci_model, mubci_model_bytes, arena, sizeof arena) == MUBCI_OK;
    power_down_unused_inputs();
}

void loop() {
    if (board.streaming && board.channelDataAvailable) {
        const uint32_t skipped = read_conversion();
        /* The packet goes first, so that its timing does not depend on the decoder's work. */
        send_packet();
        if (usable && board.curSampleRate == board.SAMPLE_RATE_250) {
            decode(skipped);
        }
    }
    if (board.hasDataSerial0()) {
        obey(board.getCharSerial0());
    }
    board.loop();
}
