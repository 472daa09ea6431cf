/* The sum of the leaves that the input reaches in several decision trees. An item is one tree. */
#include "../runtime/mubci_kernel.h"

/* Followed by each tree's root, the nodes, and the leaves' values. */
typedef struct {
    uint32_t trees, nodes, leaves, outputs;
} trees_parameters;

/* A value of at most `threshold` leads to the next node, and any other to `link`, which lies further on.
 * If `feature` is negative, `link` is a leaf. */
typedef struct {
    int32_t feature;
    float threshold;
    uint32_t link;
} tree_node;

static bool trees_plan(mubci_plan *plan) {
    const trees_parameters *forest = mubci_cursor_take(&plan->parameters, 1, sizeof *forest);
    if (forest == NULL || forest->trees == 0 || forest->outputs > MUBCI_MAX_VALUES) {
        return false;
    }
    const uint32_t *roots = mubci_cursor_take(&plan->parameters, forest->trees, sizeof *roots);
    const tree_node *nodes = mubci_cursor_take(&plan->parameters, forest->nodes, sizeof *nodes);
    bool valid = roots && nodes && mubci_cursor_take(&plan->parameters, forest->leaves, forest->outputs * 4);
    for (uint32_t t = 0; valid && t < forest->trees; t++) {
        valid = roots[t] < forest->nodes;
    }
    for (uint32_t n = 0; valid && n < forest->nodes; n++) {
        const tree_node node = nodes[n];
        valid = node.feature < 0
                    ? node.link < forest->leaves
                    : (uint32_t)node.feature < plan->inputs && node.link > n && node.link < forest->nodes;
    }
    plan->outputs = forest->outputs;
    plan->items = forest->trees;
    return valid;
}

static void trees_decide(mubci_decoder *decoder, const mubci_stage *stage) {
    const trees_parameters *forest = stage->parameters;
    const uint32_t *roots = (const uint32_t *)(forest + 1);
    const tree_node *nodes = (const tree_node *)(roots + forest->trees);
    const float *leaves = (const float *)(nodes + forest->nodes), *in = stage->input;
    float *out = stage->output;
    for (uint32_t t = decoder->begin; t < decoder->end; t++) {
        const tree_node *node = nodes + roots[t];
        while (node->feature >= 0) {
            node = in[node->feature] <= node->threshold ? node + 1 : nodes + node->link;
        }
        for (uint32_t o = 0; o < forest->outputs; o++) {
            out[o] = (t == 0 ? 0.0f : out[o]) + leaves[node->link * forest->outputs + o];
        }
    }
}

const mubci_kernel mubci_trees_kernel = {
    .input_type = MUBCI_FLOATS,
    .output_type = MUBCI_FLOATS,
    .plan = trees_plan,
    .decide = trees_decide,
    .slice = 16,
};
