// One call of the kernel, carried to a child process and back. The child's calls of the host come
// the other way, so all MPI stays in LAMMPS. Both ends are in relay.cpp, which knows no LAMMPS.
#ifndef PAIR_BOP_RELAY_H
#define PAIR_BOP_RELAY_H

#include <cstdint>
#include <string>

#include "channel.h"
#include "kernel.h"

namespace pair_bop {

// The addresses are those of the process that holds the kernel.
struct Evaluation {
  pybop_evaluate function;
  void *engine;
  pybop_system system;
  pybop_host host;
  size_t copies;
  // Changes whenever the copies or their lists do, and is never 0.
  uint64_t lists_version;
};

// LAMMPS's end. Each call may throw ChannelClosed.
class Relay {
 public:
  explicit Relay(int socket) : socket(socket) {}
  std::string exchange(const std::string &request);
  int evaluate(Evaluation, pybop_result &);

 private:
  void send_lists(Evaluation &);
  void serve_host_call(const pybop_host &);

  int socket;
  Message message;
  uint64_t sent_lists = 0;
};

}  // namespace pair_bop

#endif
