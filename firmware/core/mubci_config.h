/* What this build of the core can run: everything. `mubci export` narrows it to one model's needs. */
#ifndef MUBCI_CONFIG_H
#define MUBCI_CONFIG_H

#define MUBCI_MAX_STAGES 36
/* Lists like those in mubci_kinds.h. The files of what they leave out need not be built. */
#define MUBCI_LINKED_KERNELS(X) MUBCI_ALL_KERNELS(X)
#define MUBCI_LINKED_OPERATORS(X) MUBCI_ALL_OPERATORS(X)

#endif
