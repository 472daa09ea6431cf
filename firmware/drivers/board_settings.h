/* What a board's profile tells the portable code. Define any of these first to change it. */
#ifndef BOARD_SETTINGS_H
#define BOARD_SETTINGS_H

/* 0: the reference is on SRB2 and the electrodes on the N inputs, as on a Cyton.
 * 1: the reference is on SRB1 and the electrodes on the P inputs. */
#ifndef ADS1299_SRB1
#define ADS1299_SRB1 0
#endif

/* 1 if a count is the reference minus the electrode, which is upside down. */
#ifndef ADS1299_INVERTED
#define ADS1299_INVERTED (!ADS1299_SRB1)
#endif

/* 0 if the line is not wired, so that the driver has to use the opcode. */
#ifndef ADS1299_START_PIN
#define ADS1299_START_PIN 1
#endif
#ifndef ADS1299_RESET_PIN
#define ADS1299_RESET_PIN 1
#endif

/* 1 if the second chip's DOUT goes to the first's DAISY_IN. The port then reads it through the first. */
#ifndef ADS1299_DAISY_CHAIN
#define ADS1299_DAISY_CHAIN 0
#endif

/* Of every channel: 0 to 6, for 1, 2, 4, 6, 8, 12 and 24. */
#ifndef ADS1299_GAIN
#define ADS1299_GAIN 6
#endif

/* 0 if the bias amplifier is not to sense the P inputs, or the N inputs. */
#ifndef ADS1299_BIAS_P
#define ADS1299_BIAS_P 1
#endif
#ifndef ADS1299_BIAS_N
#define ADS1299_BIAS_N 1
#endif

/* 0 if the board has no flash slots, and runs only the model that is linked in. */
#ifndef BOARD_MODEL_STORE
#define BOARD_MODEL_STORE 1
#endif

/* 1 if the board sends its label as text from reset, and not only after an `o`. */
#ifndef BOARD_TEXT_LABELS
#define BOARD_TEXT_LABELS 0
#endif

#endif
