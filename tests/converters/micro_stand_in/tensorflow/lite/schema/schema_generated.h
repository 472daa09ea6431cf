#pragma once

namespace tflite {
struct Model {
    unsigned version() const {
        return 3;
    }
};

inline const Model *GetModel(const void *file) {
    return static_cast<const Model *>(file);
}
} // namespace tflite
