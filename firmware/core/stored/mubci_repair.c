/* Gives a failed channel a stand-in, and neither follows the scale nor checks for a head. */
#include "../signal/mubci_looks.h"

static bool repair_sample(mubci_decoder *decoder, const mubci_stage *stage) {
    if (mubci_looks_take(decoder, stage) && mubci_looks_end_frame(decoder, stage)) {
        mubci_looks_rate(stage);
        mubci_looks_judge(decoder, stage);
    }
    if (((const repair_state *)stage->state)->altered) {
        mubci_give_stand_ins(decoder, stage);
    }
    return true;
}

const mubci_kernel mubci_repair_kernel = {
    .input_type = MUBCI_COUNTS,
    .output_type = MUBCI_FLOATS,
    .plan = mubci_looks_plan,
    .sample = repair_sample,
    .decide = mubci_looks_decide,
    .reset = mubci_looks_reset,
};
