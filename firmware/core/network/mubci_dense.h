/* For operators that are built on the dense one. Including this also brings mubci_dense.c into an export. */
#ifndef MUBCI_DENSE_H
#define MUBCI_DENSE_H

#include "mubci_operator.h" /* It declares mubci_dense_plan and mubci_dense_run. */

#endif
