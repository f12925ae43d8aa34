#include "relay.h"

#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <type_traits>
#include <utility>

namespace pair_bop {
namespace {

static_assert(sizeof(pybop_system) == 176 && sizeof(pybop_host) == 48 &&
                  sizeof(pybop_result) == 160 + 8 * PYBOP_TERMS,
              "kernel.h has changed: list any new array or callback below, and update these sizes");

// Both ends walk the arrays with the functions below, so they agree on their order and their
// lengths. An array that the host has left out stays null.
template <class Visit>
struct Given {
  Visit visit;
  template <class T>
  void operator()(T *&array, size_t length) {
    if (array) visit(array, length);
  }
};
template <class Visit>
Given(Visit) -> Given<Visit>;

template <class Visit>
void for_each_input(Evaluation &call, Visit visit) {
  pybop_system &system = call.system;
  const size_t owned = system.owned;
  Given each{visit};
  each(system.elements, system.sites);
  each(system.positions, 3 * call.copies);
  each(system.start_moments, owned);
  each(system.axes, 3 * owned);
  each(system.moves, 3 * owned);
  each(system.coulomb_matrix, owned * owned);
  each(system.memory, PYBOP_MEMORY_WIDTH * owned);
}

template <class Visit>
void for_each_sum(const pybop_system &system, pybop_result &result, Visit visit) {
  const size_t sites = system.sites;
  Given each{visit};
  each(result.forces, 3 * sites);
  each(result.energies, system.owned);
  each(result.virials, 6 * sites);
  each(result.centroid_virials, 9 * sites);
}

template <class Visit>
void for_each_output(const pybop_system &system, pybop_result &result, Visit visit) {
  const size_t owned = system.owned;
  Given each{visit};
  each(result.properties, PYBOP_PROPERTIES * owned);
  each(result.axes, system.axes ? 3 * owned : 0);
  each(result.torques, system.axes ? 3 * owned : 0);
}

size_t memory_length(const pybop_system &system) {
  return system.memory ? size_t(PYBOP_MEMORY_WIDTH) * system.owned : 0;
}

using HostFunction = void (*pybop_host::*)(void *, double *, int);
constexpr HostFunction HOST_FUNCTIONS[] = {
    &pybop_host::copy_to_ghosts, &pybop_host::sum_from_ghosts, &pybop_host::sum_over_ranks,
    &pybop_host::max_over_ranks};
constexpr int FUNCTIONS_BY_SITE = 2;  // the first ones, whose argument is a width and no count

struct HostCall {
  int function, argument;
  size_t length;
};

// The child's end.
class Server {
 public:
  // Evaluates until a request for Python comes.
  const std::string &next_request() {
    for (;;) {
      incoming.receive_from(SOCKET);
      if (incoming.kind() == Message::WORDS) return request = incoming.take_text();
      if (incoming.kind() == Message::LISTS)
        keep_lists();
      else
        evaluate();
    }
  }

  void answer(const std::string &text) {
    outgoing.start(Message::WORDS);
    outgoing.put(text);
    outgoing.send_to(SOCKET);
  }

 private:
  static constexpr int SOCKET = STDIN_FILENO;

  void keep_lists() {
    std::swap(lists, incoming);
    const Evaluation &call = *lists.take<Evaluation>(1);
    site_of = lists.take<int>(call.copies);
    images = lists.take<int32_t>(3 * call.copies);
    counts = lists.take<int>(call.system.sites);
    neighbours.resize(call.system.sites);
    for (size_t i = 0; i < neighbours.size(); ++i) neighbours[i] = lists.take<int>(counts[i]);
  }

  void evaluate() {
    Evaluation call = *incoming.take<Evaluation>(1);
    pybop_result result = *incoming.take<pybop_result>(1);
    pybop_system &system = call.system;
    for_each_input(call, [&](auto *&array, size_t length) {
      array = incoming.take<std::remove_reference_t<decltype(*array)>>(length);
    });
    system.site_of = site_of;
    system.images = images;
    system.neighbour_counts = counts;
    system.neighbours = neighbours.data();
    sites = system.sites;

    // The kernel writes its arrays straight into the answer.
    outgoing.start(Message::RESULT);
    const auto reserve = [&](double *, size_t length) { outgoing.put<double>(nullptr, length); };
    const auto place = [&](double *&array, size_t length) {
      array = outgoing.take<double>(length);
    };
    for_each_sum(system, result, reserve);
    for_each_output(system, result, reserve);
    for_each_sum(system, result, place);
    for_each_output(system, result, place);

    const pybop_host host = stand_in_for(call.host);
    const int status = call.function(call.engine, &system, &host, &result);
    outgoing.put(system.memory, memory_length(system));
    outgoing.put(&result, 1);
    outgoing.put(&status, 1);
    outgoing.send_to(SOCKET);
  }

  pybop_host stand_in_for(const pybop_host &real) {
    if (!real.sum_over_ranks) return {};
    return {this, call_host<0>, call_host<1>, call_host<2>, call_host<3>, nullptr};
  }

  template <int function>
  static void call_host(void *context, double *values, int argument) {
    Server &self = *static_cast<Server *>(context);
    const size_t length = argument * (function < FUNCTIONS_BY_SITE ? self.sites : 1);
    const HostCall call{function, argument, length};
    self.passing.start(Message::HOST_CALL);
    self.passing.put(&call, 1);
    self.passing.put(values, length);
    try {
      self.passing.send_to(SOCKET);
      self.passing.receive_from(SOCKET);
    } catch (const ChannelClosed &) {
      _exit(0);  // LAMMPS has ended, and the kernel has no way out of a collective call
    }
    self.passing.take<HostCall>(1);
    std::copy_n(self.passing.take<double>(length), length, values);
  }

  Message incoming, outgoing, passing, lists;
  std::string request;
  const int *site_of = nullptr, *counts = nullptr;  // these point into `lists`
  const int32_t *images = nullptr;
  std::vector<const int *> neighbours;
  size_t sites = 0;
};

Server server;

}  // namespace

std::string Relay::exchange(const std::string &request) {
  message.start(Message::WORDS);
  message.put(request);
  message.send_to(socket);
  message.receive_from(socket);
  return message.take_text();
}

void Relay::send_lists(Evaluation &call) {
  const pybop_system &system = call.system;
  Message lists;  // large, and seldom sent
  lists.start(Message::LISTS);
  lists.put(&call, 1);
  lists.put(system.site_of, call.copies);
  lists.put(system.images, 3 * call.copies);
  lists.put(system.neighbour_counts, system.sites);
  for (int i = 0; i < system.sites; ++i)
    if (const int count = system.neighbour_counts[i]) lists.put(system.neighbours[i], count);
  lists.send_to(socket);
  sent_lists = call.lists_version;
}

void Relay::serve_host_call(const pybop_host &host) {
  const HostCall call = *message.take<HostCall>(1);
  double *values = message.take<double>(call.length);
  (host.*HOST_FUNCTIONS[call.function])(host.context, values, call.argument);
  message.send_to(socket);
}

int Relay::evaluate(Evaluation call, pybop_result &result) {
  if (call.lists_version != sent_lists) send_lists(call);
  message.start(Message::EVALUATION);
  message.put(&call, 1);
  message.put(&result, 1);
  for_each_input(call, [&](const auto *array, size_t length) { message.put(array, length); });
  message.send_to(socket);
  for (message.receive_from(socket); message.kind() == Message::HOST_CALL;
       message.receive_from(socket))
    serve_host_call(call.host);

  const auto add = [&](double *array, size_t length) {
    const double *values = message.take<double>(length);
    for (size_t k = 0; k < length; ++k) array[k] += values[k];
  };
  const auto copy = [&](double *array, size_t length) {
    std::copy_n(message.take<double>(length), length, array);
  };
  for_each_sum(call.system, result, add);
  for_each_output(call.system, result, copy);
  copy(call.system.memory, memory_length(call.system));
  // Its arrays come first, and stay the host's own.
  constexpr size_t arrays = offsetof(pybop_result, terms);
  const char *numbers = message.take<char>(sizeof result) + arrays;
  std::copy_n(numbers, sizeof result - arrays, reinterpret_cast<char *>(&result) + arrays);
  return *message.take<int>(1);
}

}  // namespace pair_bop

// These two are for pair_bop/_child.py. The first returns null once LAMMPS has ended.
extern "C" __attribute__((visibility("default"))) const char *pair_bop_request(size_t *length) {
  try {
    const std::string &request = pair_bop::server.next_request();
    *length = request.size();
    return request.data();
  } catch (const pair_bop::ChannelClosed &) {
    return nullptr;
  }
}

extern "C" __attribute__((visibility("default"))) void pair_bop_answer(const char *text,
                                                                       size_t length) {
  try {
    pair_bop::server.answer({text, length});
  } catch (const pair_bop::ChannelClosed &) {  // the next request reports it
  }
}
