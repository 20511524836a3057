// libcublas.so, compiled against NVIDIA's header. It refuses a product unless the
// handle has a stream and rules out TF32.
#include <cublas_v2.h>
#include <cuda.h>
#include <stdlib.h>
#include <string.h>

#include "wire.h"

struct cublasContext {
  cudaStream_t stream;
  cublasMath_t mode;
};

cublasStatus_t cublasCreate(cublasHandle_t *handle) {
  if (ASK("MemoryInfo", 0).status != CUDA_SUCCESS) return CUBLAS_STATUS_NOT_INITIALIZED;
  *handle = calloc(1, sizeof **handle);
  return *handle ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_ALLOC_FAILED;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  if (!handle) return CUBLAS_STATUS_NOT_INITIALIZED;
  free(handle);
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
  if (!handle) return CUBLAS_STATUS_NOT_INITIALIZED;
  handle->stream = stream;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetMathMode(cublasHandle_t handle, cublasMath_t mode) {
  if (!handle) return CUBLAS_STATUS_NOT_INITIALIZED;
  handle->mode = mode;
  return CUBLAS_STATUS_SUCCESS;
}

static uint64_t bits(double value) {
  uint64_t word;
  memcpy(&word, &value, sizeof word);
  return word;
}

static int known(cublasOperation_t op) { return op == CUBLAS_OP_N || op == CUBLAS_OP_T; }

static cublasStatus_t statusOf(Reply reply) {
  if (reply.status == CUDA_ERROR_INVALID_VALUE) return CUBLAS_STATUS_INVALID_VALUE;
  return reply.status == CUDA_SUCCESS ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_EXECUTION_FAILED;
}

#define GEMM(name, call, T)                                                                                          \
  cublasStatus_t name(cublasHandle_t handle, cublasOperation_t opA, cublasOperation_t opB, int m, int n, int k,      \
                      const T *alpha, const T *a, int leadingA, long long strideA, const T *b, int leadingB,         \
                      long long strideB, const T *beta, T *c, int leadingC, long long strideC, int batch) {          \
    if (!handle) return CUBLAS_STATUS_NOT_INITIALIZED;                                                               \
    if (!known(opA) || !known(opB) || !alpha || !beta) return CUBLAS_STATUS_INVALID_VALUE;                           \
    if (handle->mode != CUBLAS_PEDANTIC_MATH) return CUBLAS_STATUS_NOT_SUPPORTED;                                    \
    return statusOf(ASK(call, WORD(handle->stream), m, n, k, batch, bits(*alpha),                                    \
                        bits(*beta), WORD(a), leadingA, strideA, opA == CUBLAS_OP_T, WORD(b), leadingB, strideB,     \
                        opB == CUBLAS_OP_T, WORD(c), leadingC, strideC));                                            \
  }

GEMM(cublasSgemmStridedBatched, "Sgemm", float)
GEMM(cublasDgemmStridedBatched, "Dgemm", double)
