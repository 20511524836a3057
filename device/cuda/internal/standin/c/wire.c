// Each thread has its own connection, by which the server tells threads apart.
#include "wire.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static void die(const char *what) {
  perror(what);
  _exit(70);
}

static int connection(void) {
  static _Thread_local int fd = -1;
  if (fd >= 0) return fd;
  const char *folder = getenv("LOCALMIN_STANDIN_SERVER");
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  if (folder) snprintf(address.sun_path, sizeof address.sun_path, "%s/socket", folder);
  fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (!folder || connect(fd, (struct sockaddr *)&address, sizeof address) != 0) die("the CUDA stand-in has no server");
  return fd;
}

static void exchange(int sending, char *data, size_t bytes) {
  while (bytes > 0) {
    ssize_t done = sending ? send(connection(), data, bytes, MSG_NOSIGNAL) : recv(connection(), data, bytes, 0);
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) die("the CUDA stand-in lost its server");
    data += done, bytes -= done;
  }
}

Reply standinAsk(Request request, const void *payload) {
  Reply reply;
  exchange(1, (char *)&request, sizeof request);
  exchange(1, (char *)payload, request.payloadBytes);
  exchange(0, (char *)&reply, sizeof reply);
  return reply;
}
