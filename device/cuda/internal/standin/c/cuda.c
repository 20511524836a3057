// libcuda.so.1. NVIDIA's header gives each function its versioned symbol, and
// makes a wrong signature a compile error.
#include <cuda.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "wire.h"

#define REQUIRE(condition) \
  if (!(condition)) return CUDA_ERROR_INVALID_VALUE

// GET stores the result of a call that succeeds.
#define GET(out, asked)                                             \
  REQUIRE(out);                                                     \
  Reply reply = asked;                                              \
  if (reply.status == 0) *out = (__typeof__(*out))reply.values[0]; \
  return reply.status

CUresult cuInit(unsigned flags) { return flags ? CUDA_ERROR_INVALID_VALUE : ASK("Init", 0).status; }
CUresult cuDriverGetVersion(int *version) { GET(version, ASK("Version", 0)); }
CUresult cuDeviceGetCount(int *count) { GET(count, ASK("Count", 0)); }
CUresult cuDeviceGet(CUdevice *device, int ordinal) { GET(device, ASK("Device", ordinal)); }

CUresult cuDeviceGetName(char *name, int bytes, CUdevice device) {
  REQUIRE(name && bytes > 0);
  Reply reply = ASK("Name", device);
  snprintf(name, bytes, "%s", reply.text);
  return reply.status;
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device) {
  GET(value, ASK("Attribute", device, attribute));
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) { GET(context, ASK("Retain", device)); }
CUresult cuDevicePrimaryCtxRelease(CUdevice device) { return ASK("Release", device).status; }
CUresult cuCtxSetCurrent(CUcontext context) { return ASK("SetCurrent", WORD(context)).status; }

CUresult cuMemGetInfo(size_t *available, size_t *total) {
  REQUIRE(available && total);
  Reply reply = ASK("MemoryInfo", 0);
  *available = reply.values[0], *total = reply.values[1];
  return reply.status;
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t bytes) { GET(address, ASK("Alloc", bytes)); }
CUresult cuMemFree(CUdeviceptr address) { return ASK("Free", address).status; }

// Pinned memory is a file that the server maps too, so that a queued copy can
// touch it long after its call has returned.
CUresult cuMemHostAlloc(void **pinned, size_t bytes, unsigned flags) {
  REQUIRE(pinned && bytes > 0 && flags == 0);
  char path[4096];
  snprintf(path, sizeof path, "%s/pinned-XXXXXX", getenv("LOCALMIN_STANDIN_SERVER"));
  int fd = mkstemp(path);
  void *memory = ftruncate(fd, bytes) == 0 ? mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0) : MAP_FAILED;
  const char *name = strrchr(path, '/') + 1;
  CUresult status = memory == MAP_FAILED ? CUDA_ERROR_OUT_OF_MEMORY : ASK_WITH(name, strlen(name), "Pin", WORD(memory), bytes).status;
  close(fd), unlink(path);
  if (status == CUDA_SUCCESS) *pinned = memory;
  else if (memory != MAP_FAILED) munmap(memory, bytes);
  return status;
}

CUresult cuMemFreeHost(void *pinned) {
  Reply reply = ASK("FreePinned", WORD(pinned));
  if (reply.status == 0) munmap(pinned, reply.values[0]);
  return reply.status;
}

CUresult cuMemsetD8Async(CUdeviceptr address, unsigned char value, size_t bytes, CUstream stream) {
  REQUIRE(value == 0);
  return ASK("Zero", address, bytes, WORD(stream)).status;
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr address, const void *pinned, size_t bytes, CUstream stream) {
  return ASK("CopyIn", address, WORD(pinned), bytes, WORD(stream)).status;
}

CUresult cuMemcpyDtoHAsync(void *pinned, CUdeviceptr address, size_t bytes, CUstream stream) {
  return ASK("CopyOut", address, WORD(pinned), bytes, WORD(stream)).status;
}

CUresult cuModuleLoadData(CUmodule *module, const void *ptx) { GET(module, ASK_WITH(ptx, strlen(ptx), "LoadModule", 0)); }
CUresult cuModuleUnload(CUmodule module) { return ASK("UnloadModule", WORD(module)).status; }

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
  GET(function, ASK_WITH(name, strlen(name), "Function", WORD(module)));
}

// As the driver does, this learns the parameter's size from the kernel, and copies it at once.
CUresult cuLaunchKernel(CUfunction function, unsigned blocksX, unsigned blocksY, unsigned blocksZ, unsigned threadsX,
                        unsigned threadsY, unsigned threadsZ, unsigned sharedBytes, CUstream stream, void **params, void **extra) {
  REQUIRE(blocksZ == 1 && threadsY == 1 && threadsZ == 1 && sharedBytes == 0 && params && params[0] && !extra);
  Reply words = ASK("ParamWords", WORD(function));
  if (words.status != 0) return words.status;
  return ASK_WITH(params[0], 8 * words.values[0], "Launch", WORD(function), blocksX, blocksY, threadsX, WORD(stream)).status;
}

CUresult cuStreamCreate(CUstream *stream, unsigned flags) {
  REQUIRE(flags == CU_STREAM_NON_BLOCKING);
  GET(stream, ASK("NewStream", 0));
}

CUresult cuStreamDestroy(CUstream stream) { return ASK("DestroyStream", WORD(stream)).status; }
CUresult cuStreamSynchronize(CUstream stream) { return ASK("WaitStream", WORD(stream)).status; }

CUresult cuEventCreate(CUevent *event, unsigned flags) {
  REQUIRE(flags == CU_EVENT_DEFAULT);
  GET(event, ASK("NewEvent", 0));
}

CUresult cuEventDestroy(CUevent event) { return ASK("DestroyEvent", WORD(event)).status; }
CUresult cuEventRecord(CUevent event, CUstream stream) { return ASK("Record", WORD(event), WORD(stream)).status; }
CUresult cuEventSynchronize(CUevent event) { return ASK("WaitEvent", WORD(event)).status; }

CUresult cuEventElapsedTime(float *milliseconds, CUevent start, CUevent end) {
  REQUIRE(milliseconds);
  Reply reply = ASK("Nanoseconds", WORD(start), WORD(end));
  *milliseconds = (int64_t)reply.values[0] / 1e6;
  return reply.status;
}
