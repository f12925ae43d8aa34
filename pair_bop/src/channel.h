// Messages between LAMMPS and the child process in which pybop's Python runs.
#ifndef PAIR_BOP_CHANNEL_H
#define PAIR_BOP_CHANNEL_H

#include <sys/socket.h>

#include <cerrno>
#include <cstdint>
#include <cstring>
#include <string>
#include <vector>

namespace pair_bop {

// Thrown when the process at the other end has gone.
struct ChannelClosed {};

// Arrays in a row, each aligned for any number. They are taken in the order in which they were put.
class Message {
 public:
  enum Kind : uint64_t { WORDS, LISTS, EVALUATION, HOST_CALL, RESULT };

  Kind kind() const { return header.kind; }
  void start(Kind kind) {
    header = {kind, 0};
    taken = 0;
  }

  // Zeros, if `values` is null.
  template <class T>
  void put(const T *values, size_t count) {
    const size_t at = header.cells;
    header.cells += cells_for(count * sizeof(T));
    make_room();
    if (values)
      std::memcpy(&cells[at], values, count * sizeof(T));
    else
      std::memset(&cells[at], 0, count * sizeof(T));
  }
  void put(const std::string &text) {
    const size_t length = text.size();
    put(&length, 1);
    put(text.data(), length);
  }

  // Never null, and valid until the message grows.
  template <class T>
  T *take(size_t count) {
    T *values = reinterpret_cast<T *>(&cells[taken]);
    taken += cells_for(count * sizeof(T));
    return values;
  }
  std::string take_text() {
    const size_t length = *take<size_t>(1);
    return {take<char>(length), length};
  }

  void send_to(int socket) {
    transfer(&::send, socket, &header, sizeof header);
    transfer(&::send, socket, cells.data(), header.cells * sizeof(Cell));
  }
  void receive_from(int socket) {
    transfer(&::recv, socket, &header, sizeof header);
    make_room();
    transfer(&::recv, socket, cells.data(), header.cells * sizeof(Cell));
    taken = 0;
  }

 private:
  struct alignas(8) Cell {
    unsigned char bytes[8];
  };
  static size_t cells_for(size_t bytes) { return (bytes + sizeof(Cell) - 1) / sizeof(Cell); }
  void make_room() {
    if (cells.size() <= header.cells) cells.resize(header.cells + 1);
  }

  template <class Call>
  static void transfer(Call call, int socket, void *data, size_t bytes) {
    for (size_t done = 0; done < bytes;) {
      const ssize_t moved =
          call(socket, static_cast<char *>(data) + done, bytes - done, MSG_NOSIGNAL | MSG_WAITALL);
      if (moved > 0)
        done += moved;
      else if (moved == 0 || errno != EINTR)
        throw ChannelClosed();
    }
  }

  struct {
    Kind kind;
    uint64_t cells;
  } header{WORDS, 0};
  std::vector<Cell> cells;
  size_t taken = 0;
};

}  // namespace pair_bop

#endif
