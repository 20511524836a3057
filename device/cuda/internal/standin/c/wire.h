// The messages between the stand-in libraries and their server; wire_linux.go mirrors them.
#pragma once
#include <stddef.h>
#include <stdint.h>

enum { textBytes = 64, maxArgs = 18 };

// A request is followed by its payload.
typedef struct {
  char call[textBytes];
  uint64_t args[maxArgs];
  uint64_t payloadBytes;
} Request;

typedef struct {
  int64_t status;
  uint64_t values[2];
  char text[textBytes];
} Reply;

Reply standinAsk(Request request, const void *payload);

#define ASK(name, ...) standinAsk((Request){name, {__VA_ARGS__}, 0}, NULL)
#define ASK_WITH(payload, bytes, name, ...) standinAsk((Request){name, {__VA_ARGS__}, bytes}, payload)
#define WORD(pointer) ((uintptr_t)(pointer))
