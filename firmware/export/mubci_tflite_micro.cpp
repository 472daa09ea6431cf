#include "mubci_tflite_micro.h"

#include <new>

#include "mubci_networks.h"
#include "tensorflow/lite/micro/micro_interpreter.h"
#include "tensorflow/lite/micro/micro_mutable_op_resolver.h"
#include "tensorflow/lite/schema/schema_generated.h"

/* Added to each network's arena. Optimized kernels, such as CMSIS-NN's, may need more. */
#ifndef MUBCI_TFLITE_SPARE_BYTES
#define MUBCI_TFLITE_SPARE_BYTES 2048
#endif

/* Some versions have these classes in tflite, and later ones in tflite::micro. From here both are seen. */
namespace tflite {
namespace micro {
using MubciInterpreter = MicroInterpreter;
using MubciResolver = MicroMutableOpResolver<MUBCI_NETWORKS_OPERATORS>;
} // namespace micro
} // namespace tflite

namespace {

using Interpreter = tflite::micro::MubciInterpreter;
using Resolver = tflite::micro::MubciResolver;

/* Plain bytes, so that nothing depends on a firmware running constructors or having a heap. */
alignas(16) uint8_t arenas[MUBCI_NETWORKS_ARENA_BYTES + MUBCI_NETWORKS * MUBCI_TFLITE_SPARE_BYTES];
alignas(Resolver) uint8_t resolver_room[sizeof(Resolver)];
alignas(Interpreter) uint8_t interpreter_room[MUBCI_NETWORKS][sizeof(Interpreter)];
Interpreter *interpreters[MUBCI_NETWORKS];

/* A file with a float input or output gets, or gives, the float that stands for just that step of int8. */
void put(const mubci_tensor &form, const int8_t *steps, TfLiteTensor *tensor) {
    for (uint32_t i = 0; i < form.size; i++) {
        if (tensor->type == kTfLiteFloat32) {
            tensor->data.f[i] = form.scale * static_cast<float>(steps[i] - form.zero_point);
        } else {
            tensor->data.int8[i] = steps[i];
        }
    }
}

int8_t step_at(const mubci_tensor &form, const TfLiteTensor *tensor, uint32_t i) {
    if (tensor->type != kTfLiteFloat32) {
        return tensor->data.int8[i];
    }
    const float steps = tensor->data.f[i] / form.scale;
    return static_cast<int8_t>(static_cast<int32_t>(steps + (steps < 0.0f ? -0.5f : 0.5f)) + form.zero_point);
}

/* The output tensor, or null if the interpreter has failed. */
const TfLiteTensor *invoke(uint32_t index, const int8_t *input) {
    Interpreter &interpreter = *interpreters[index];
    put(mubci_networks[index].input, input, interpreter.input(0));
    return interpreter.Invoke() == kTfLiteOk ? interpreter.output(0) : nullptr;
}

bool run(void *, uint32_t index, const int8_t *input, uint32_t inputs, int8_t *output, uint32_t outputs) {
    if (index >= MUBCI_NETWORKS || inputs != mubci_networks[index].input.size ||
        outputs != mubci_networks[index].output.size) {
        return false;
    }
    const TfLiteTensor *result = invoke(index, input);
    for (uint32_t i = 0; result != nullptr && i < outputs; i++) {
        output[i] = step_at(mubci_networks[index].output, result, i);
    }
    return result != nullptr;
}

bool passes_its_test(uint32_t index) {
    const mubci_tensor &expected = mubci_networks[index].output;
    const TfLiteTensor *result = invoke(index, mubci_networks[index].input.test);
    bool same = result != nullptr;
    for (uint32_t i = 0; same && i < expected.size; i++) {
        same = step_at(expected, result, i) == expected.test[i];
    }
    return same;
}

} // namespace

const char *mubci_tflite_micro_start(mubci_decoder *decoder) {
    decoder->run_network = nullptr;
    Resolver &resolver = *::new (resolver_room) Resolver();
    MUBCI_NETWORKS_ADD_OPERATORS(resolver);
    uint8_t *arena = arenas;
    for (uint32_t index = 0; index < MUBCI_NETWORKS; index++) {
        const tflite::Model *model = tflite::GetModel(mubci_networks[index].tflite);
        if (model->version() != TFLITE_SCHEMA_VERSION) {
            return "This TFLite Micro reads another version of the .tflite format. Use one from 2025 or "
                   "later.";
        }
        const size_t bytes = mubci_networks[index].arena_bytes + MUBCI_TFLITE_SPARE_BYTES;
        interpreters[index] = ::new (interpreter_room[index]) Interpreter(model, resolver, arena, bytes);
        arena += bytes;
        if (interpreters[index]->AllocateTensors() != kTfLiteOk) {
            return "TFLite Micro cannot prepare a network. See its log, and try a larger "
                   "MUBCI_TFLITE_SPARE_BYTES.";
        }
        if (!passes_its_test(index)) {
            return "This TFLite Micro computes a network wrongly. Use one from 2025 or later.";
        }
    }
    decoder->run_network = run;
    return nullptr;
}
