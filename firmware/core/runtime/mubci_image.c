/* Reads a model image. Every size is checked here or in a kernel's plan before anything uses it. */
#include "mubci_crc.h"
#include "mubci_kernel.h"

#define KERNEL(kind, name) [kind] = &mubci_##name##_kernel,

static const mubci_kernel *const kernels[] = {MUBCI_LINKED_KERNELS(KERNEL)};

static uint32_t whole_words(uint32_t bytes) {
    return (bytes + 3) & ~(uint32_t)3;
}

static bool within(uint32_t value, uint32_t least, uint32_t most) {
    return value >= least && value <= most;
}

const void *mubci_cursor_take(mubci_cursor *cursor, uint32_t count, uint32_t size) {
    const uint8_t *taken = cursor->next;
    if ((uint64_t)count * size > (cursor->bytes & ~(uint32_t)3)) {
        return NULL;
    }
    cursor->next += whole_words(count * size);
    cursor->bytes -= whole_words(count * size);
    return taken;
}

static mubci_status check_envelope(const mubci_header *model, size_t size) {
    const size_t unchecked = offsetof(mubci_header, crc) + sizeof model->crc;
    if ((uintptr_t)model % 4 != 0) {
        return MUBCI_MISALIGNED;
    }
    if (model == NULL || size < 8 || model->magic != MUBCI_IMAGE_MAGIC) {
        return MUBCI_NOT_AN_IMAGE;
    }
    if (model->version > MUBCI_IMAGE_VERSION) {
        return MUBCI_NEWER_IMAGE;
    }
    if (model->version == 0 || size < sizeof *model || model->image_bytes < sizeof *model ||
        model->image_bytes > size ||
        model->crc != mubci_crc32(0, (const uint8_t *)model + unchecked, model->image_bytes - unchecked)) {
        return MUBCI_DAMAGED_IMAGE;
    }
    bool valid = within(model->channels, 1, MUBCI_MAX_CHANNELS) && within(model->rate_hz, 1, 16000) &&
                 within(model->classes, 1, MUBCI_MAX_CLASSES) &&
                 within(model->window, 1, MUBCI_MAX_SAMPLES) && within(model->hop, 1, MUBCI_MAX_SAMPLES) &&
                 model->lead < model->window && model->dwell >= 1 &&
                 within(model->stages, 1, MUBCI_MAX_STAGES);
    return valid ? MUBCI_OK : MUBCI_INVALID_IMAGE;
}

static bool take_names(const mubci_header *model, mubci_cursor *rest) {
    const char *names = mubci_cursor_take(rest, model->name_bytes, 1);
    uint32_t ends = 0;
    for (uint32_t i = 0; names != NULL && i < model->name_bytes; i++) {
        ends += names[i] == '\0';
    }
    return ends == model->classes + model->channels;
}

mubci_status mubci_image_plan(const void *image, size_t size, uint32_t *arena_bytes, mubci_decoder *decoder,
                              uint8_t *arena) {
    const mubci_header *model = image;
    mubci_status status = check_envelope(model, size);
    if (status != MUBCI_OK) {
        return status;
    }
    mubci_cursor rest = {(const uint8_t *)(model + 1), model->image_bytes - (uint32_t)sizeof *model};
    if (!take_names(model, &rest) ||
        (model->version > 1 && mubci_cursor_take(&rest, model->channels, 1) == NULL)) {
        return MUBCI_INVALID_IMAGE;
    }

    /* What each possible input carries. Entry 0 is the raw counts. */
    uint8_t types[MUBCI_MAX_STAGES + 1];
    uint32_t counts[MUBCI_MAX_STAGES + 1];
    types[0] = MUBCI_COUNTS;
    counts[0] = model->channels;
    uint32_t used = 0, scratch_bytes = 0;
    for (uint32_t i = 0; i < model->stages; i++) {
        const mubci_stage_header *header = mubci_cursor_take(&rest, 1, sizeof *header);
        const uint8_t *parameters = header ? mubci_cursor_take(&rest, header->parameter_bytes, 1) : NULL;
        if (parameters == NULL || header->input > i) {
            return MUBCI_INVALID_IMAGE;
        }
        if (header->kind >= sizeof kernels / sizeof *kernels || kernels[header->kind] == NULL) {
            return MUBCI_UNKNOWN_STAGE;
        }
        const mubci_kernel *kernel = kernels[header->kind];
        mubci_plan plan = {
            model, {parameters, header->parameter_bytes}, counts[header->input], i, types, counts, 0, 0, 0,
            0};
        if (types[header->input] != kernel->input_type || !kernel->plan(&plan) ||
            plan.parameters.bytes != 0 || !within(plan.outputs, 1, MUBCI_MAX_VALUES) ||
            plan.state_bytes > MUBCI_MAX_ARENA_BYTES || plan.scratch_bytes > MUBCI_MAX_ARENA_BYTES) {
            return MUBCI_INVALID_IMAGE;
        }
        types[i + 1] = (uint8_t)kernel->output_type;
        counts[i + 1] = plan.outputs;
        uint32_t output_bytes = plan.outputs * (kernel->output_type == MUBCI_INT8S   ? 1
                                                : kernel->output_type == MUBCI_FIXED ? 2
                                                                                     : 4);
        if (decoder != NULL) {
            mubci_stage *stage = &decoder->stages[i];
            stage->kernel = kernel;
            stage->parameters = parameters;
            stage->input = header->input ? decoder->stages[header->input - 1].output : NULL;
            stage->inputs = plan.inputs;
            stage->items = plan.items;
            decoder->can_defer &= kernel->sample == NULL || plan.scratch_bytes == 0;
            stage->output = arena + used;
            stage->output_bytes = output_bytes;
            stage->state = arena + used + whole_words(output_bytes);
        }
        used += whole_words(output_bytes) + whole_words(plan.state_bytes);
        if (plan.scratch_bytes > scratch_bytes) {
            scratch_bytes = whole_words(plan.scratch_bytes);
        }
    }
    if (rest.bytes != 0 || types[model->stages] != MUBCI_FLOATS || counts[model->stages] != model->classes) {
        return MUBCI_INVALID_IMAGE;
    }
    if (decoder != NULL) {
        decoder->scratch = arena + used;
    }
    *arena_bytes = used + scratch_bytes;
    return *arena_bytes <= model->arena_bytes ? MUBCI_OK : MUBCI_ARENA_TOO_SMALL;
}

mubci_status mubci_image_check(const void *image, size_t size, uint32_t *arena_bytes) {
    uint32_t ignored;
    return mubci_image_plan(image, size, arena_bytes ? arena_bytes : &ignored, NULL, NULL);
}

static const char *nth_name(const mubci_header *model, uint32_t index) {
    const char *name = (const char *)(model + 1);
    while (index > 0) {
        index -= *name++ == '\0';
    }
    return name;
}

const char *mubci_label_name(const mubci_header *model, uint32_t label) {
    if (label < model->classes) {
        return nth_name(model, label);
    }
    return label == MUBCI_IDLE ? "idle" : label == MUBCI_BAD_SIGNAL ? "bad signal" : NULL;
}

const char *mubci_channel_name(const mubci_header *model, uint32_t index) {
    return index < model->channels ? nth_name(model, model->classes + index) : NULL;
}

uint32_t mubci_channel_input(const mubci_header *model, uint32_t index) {
    const uint8_t *inputs = (const uint8_t *)(model + 1) + whole_words(model->name_bytes);
    return model->version > 1 && index < model->channels ? inputs[index] : index;
}
