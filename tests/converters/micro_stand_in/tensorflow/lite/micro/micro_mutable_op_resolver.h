#pragma once

#include "tensorflow/lite/micro/micro_interpreter.h"

/* The test defines STAND_IN_ADDERS, with a method for each operator that the networks have. */
namespace tflite {
template <unsigned> struct MicroMutableOpResolver : MicroOpResolver {
    STAND_IN_ADDERS
};
} // namespace tflite
