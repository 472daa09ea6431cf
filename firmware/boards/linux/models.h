/* The two slots of the model store. They are in memory, and every change goes through to a file. */
#ifndef MODELS_H
#define MODELS_H

#include "board.h"

/* Reads the file if there is one, and describes the slots in `facts`. */
void models_open(board_facts *facts);

#endif
