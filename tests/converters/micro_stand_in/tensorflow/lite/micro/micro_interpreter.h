/* As much of TFLite Micro as the adapter uses. The test supplies the two functions, with the wheel behind. */
#pragma once

#include <cstddef>
#include <cstdint>

#include "tensorflow/lite/schema/schema_generated.h"

#define TFLITE_SCHEMA_VERSION (3)

enum TfLiteStatus {
    kTfLiteOk,
    kTfLiteError
};
enum TfLiteType {
    kTfLiteFloat32 = 1,
    kTfLiteInt8 = 9
};

struct TfLiteTensor {
    TfLiteType type;
    union {
        float *f;
        int8_t *int8;
    } data;
};

extern "C" {
bool (*stand_in_allocate)(const void *file, uint8_t *arena, size_t bytes, TfLiteTensor *ends);
bool (*stand_in_invoke)(const void *file);
}

namespace tflite {
class MicroOpResolver {};

class MicroInterpreter {
  public:
    MicroInterpreter(const Model *model, const MicroOpResolver &, uint8_t *arena, size_t bytes)
        : model_(model), arena_(arena), bytes_(bytes) {
    }
    TfLiteStatus AllocateTensors() {
        return stand_in_allocate(model_, arena_, bytes_, ends_) ? kTfLiteOk : kTfLiteError;
    }
    TfLiteStatus Invoke() {
        return stand_in_invoke(model_) ? kTfLiteOk : kTfLiteError;
    }
    TfLiteTensor *input(size_t) {
        return &ends_[0];
    }
    TfLiteTensor *output(size_t) {
        return &ends_[1];
    }

  private:
    const Model *model_;
    uint8_t *arena_;
    size_t bytes_;
    TfLiteTensor ends_[2];
};
} // namespace tflite
