/* Functions of symmetric n x n matrices, through Jacobi's eigenvalue method. They are static, so that a
 * build with one kernel that uses them pays for no call. */
#ifndef MUBCI_SYMMETRIC_H
#define MUBCI_SYMMETRIC_H

#include <stdbool.h>

#include "mubci_maths.h"

#define MUBCI_MAX_SWEEPS 12
/* An entry is left alone once its square is this share of its diagonal entries' product. */
#define MUBCI_NEGLIGIBLE 1e-10f

/* product = left * right^T. */
static void mubci_multiply(const float *left, const float *right, uint32_t n, float *product) {
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = 0; j < n; j++) {
            *product++ = mubci_dot(left + i * n, right + j * n, n);
        }
    }
}

/* One Jacobi rotation, which makes a[p][q] zero. The rows of `vectors` become the eigenvectors. */
static void mubci_rotate(float *a, float *vectors, uint32_t n, uint32_t p, uint32_t q) {
    float *row_p = a + p * n, *row_q = a + q * n, *vector_p = vectors + p * n, *vector_q = vectors + q * n;
    const float pp = row_p[p], qq = row_q[q], pq = row_p[q];
    const float half = 0.5f * (qq - pp), square = half * half + pq * pq,
                radius = square * mubci_rsqrt(square);
    const float t = pq / (half < 0.0f ? half - radius : half + radius);
    const float c = mubci_rsqrt(1.0f + t * t), s = t * c;
    for (uint32_t k = 0; k < n; k++) {
        const float x = row_p[k], y = row_q[k], u = vector_p[k], v = vector_q[k];
        row_p[k] = c * x - s * y;
        row_q[k] = s * x + c * y;
        vector_p[k] = c * u - s * v;
        vector_q[k] = s * u + c * v;
    }
    row_p[p] = pp - t * pq;
    row_q[q] = qq + t * pq;
    row_p[q] = row_q[p] = 0.0f;
    for (uint32_t k = 0; k < n; k++) {
        a[k * n + p] = row_p[k];
        a[k * n + q] = row_q[k];
    }
}

/* Leaves the eigenvalues on the diagonal of `a`, which is to be positive definite. */
static void mubci_diagonalize(float *a, float *vectors, uint32_t n) {
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = 0; j < n; j++) {
            vectors[i * n + j] = i == j ? 1.0f : 0.0f;
        }
    }
    bool rotated = true;
    for (uint32_t sweep = 0; rotated && sweep < MUBCI_MAX_SWEEPS; sweep++) {
        rotated = false;
        for (uint32_t p = 0; p < n; p++) {
            for (uint32_t q = p + 1; q < n; q++) {
                if (a[p * n + q] * a[p * n + q] > MUBCI_NEGLIGIBLE * a[p * n + p] * a[q * n + q]) {
                    mubci_rotate(a, vectors, n, p, q);
                    rotated = true;
                }
            }
        }
    }
}

/* The upper triangle of the matrix with these eigenvectors and eigenvalues, times sqrt(2) off the diagonal.
 * `a` and `scaled` are room for a matrix and for a row. */
static void mubci_compose(const float *vectors, const float *values, uint32_t n, float *a, float *scaled,
                          float *out) {
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t k = 0; k < n; k++) {
            a[i * n + k] = vectors[k * n + i];
        }
    }
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t k = 0; k < n; k++) {
            scaled[k] = a[i * n + k] * values[k];
        }
        for (uint32_t j = i; j < n; j++) {
            *out++ = mubci_dot(scaled, a + j * n, n) * (i == j ? 1.0f : MUBCI_SQRT_2);
        }
    }
}

#endif
