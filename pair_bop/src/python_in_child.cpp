// pybop's Python as a child process, which works while its rank waits, on the same cores.
#include <dlfcn.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <mutex>

#include "build_info.h"
#include "plugin_files.h"
#include "python_bridge.h"

extern char **environ;

namespace pair_bop {
namespace {

std::string without_libpython(std::string libraries) {
  std::replace(libraries.begin(), libraries.end(), ':', ' ');
  std::istringstream stream(libraries);
  std::string kept;
  for (std::string library; stream >> library;)
    if (library.find("libpython") == std::string::npos) kept += library + " ";
  return kept;
}

std::vector<std::string> child_environment() {
  // NumPy only fills tables here; its own threads would crowd the ranks.
  std::map<std::string, std::string> variables = {{"OPENBLAS_NUM_THREADS", "1"}};
  for (char **entry = environ; *entry; ++entry)
    if (const char *equals = std::strchr(*entry, '='))
      variables[std::string(*entry, equals - *entry)] = equals + 1;
  // Those of the run may be meant for LAMMPS's own Python.
  if (BOP_PINNED) {
    variables["PYTHONHOME"] = BOP_PYTHONHOME;
    variables["PYTHONPATH"] = BOP_PYTHONPATH;
  }
  variables["LD_PRELOAD"] = without_libpython(variables["LD_PRELOAD"]);
  std::vector<std::string> entries;
  for (const auto &[name, value] : variables)
    if (!value.empty()) entries.push_back(name + "=" + value);
  return entries;
}

std::vector<char *> pointers_to(std::vector<std::string> &words) {
  std::vector<char *> pointers;
  for (std::string &word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  return pointers;
}

// Under OMP_PROC_BIND, LAMMPS's OpenMP has bound this thread to the first of the rank's cores, and
// a child would inherit that. While this object lives, the thread has them all.
class AllCoresOfRank {
#ifdef __linux__
  cpu_set_t bound;
  bool is_widened = false;

 public:
  AllCoresOfRank() {
    const auto find = [](const char *name) { return dlsym(RTLD_DEFAULT, name); };
    const auto places = reinterpret_cast<int (*)()>(find("omp_get_num_places"));
    const auto size = reinterpret_cast<int (*)(int)>(find("omp_get_place_num_procs"));
    const auto list = reinterpret_cast<void (*)(int, int *)>(find("omp_get_place_proc_ids"));
    if (!places || !size || !list || sched_getaffinity(0, sizeof bound, &bound)) return;
    cpu_set_t all = bound;
    for (int place = 0; place < places(); ++place) {
      std::vector<int> cores(size(place));
      list(place, cores.data());
      for (const int core : cores) CPU_SET(core, &all);
    }
    is_widened = !sched_setaffinity(0, sizeof all, &all);
  }
  ~AllCoresOfRank() {
    if (is_widened) sched_setaffinity(0, sizeof bound, &bound);
  }
#endif
};

// Returns an errno. The child has `socket` for its standard input. Unlike fork, posix_spawn leaves
// alone the memory that MPI has registered with the network.
int spawn(const std::string &executable, int socket, pid_t &child) {
  std::vector<std::string> environment = child_environment();
  // -P keeps the user's own scripts in the run's folder from shadowing Python's modules.
  std::vector<std::string> words = {executable, "-P", "-X", "utf8", "-m", "pair_bop._child"};
  words.push_back(beside_this_library(BOP_RELAY_LIBRARY));

  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, socket, STDIN_FILENO);
  // A terminal or a queue sends these to the whole job. LAMMPS may answer by writing a restart
  // file, and needs the child until then. The child ends when its socket closes.
  sigset_t blocked;
  sigemptyset(&blocked);
  for (const int signal : {SIGINT, SIGTERM, SIGUSR1, SIGUSR2}) sigaddset(&blocked, signal);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigmask(&attributes, &blocked);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);

  [[maybe_unused]] const AllCoresOfRank cores;
  const int failure = posix_spawn(&child, executable.c_str(), &files, &attributes,
                                  pointers_to(words).data(), pointers_to(environment).data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  return failure;
}

class PythonInChild : public Python {
 public:
  explicit PythonInChild(const std::string &executable) : executable(executable) {
    int ends[2];
    int failure = socketpair(AF_UNIX, SOCK_STREAM, 0, ends) ? errno : 0;
    if (!failure) {
      for (const int end : ends) fcntl(end, F_SETFD, FD_CLOEXEC);
      failure = spawn(executable, ends[1], child);
      close(ends[1]);
      if (failure) close(ends[0]);
    }
    if (failure)
      throw PythonFailure("cannot start pybop's Python, " + executable + ": " +
                          std::strerror(failure) + "; if it has moved, run 'pybop build-plugin'");
    socket = ends[0];
    relay = Relay(socket);
  }
  ~PythonInChild() override { stop(); }

  std::string exchange(const std::string &request) override {
    return guarded([&] { return relay.exchange(request); });
  }
  int evaluate(const Evaluation &call, pybop_result &result) override {
    return guarded([&] { return relay.evaluate(call, result); });
  }
  bool is_child() const override { return true; }
  bool is_alive() const { return socket >= 0; }

  const std::string executable;

 private:
  // A call that is broken off leaves the two ends out of step, so the child must go.
  template <class Call>
  auto guarded(Call call) -> decltype(call()) {
    try {
      if (!is_alive()) throw ChannelClosed();
      return call();
    } catch (const ChannelClosed &) {
      stop();
      const std::string cause = WIFSIGNALED(status)
                                    ? "was ended by signal " + std::to_string(WTERMSIG(status)) +
                                          " (" + strsignal(WTERMSIG(status)) + ")"
                                    : "has stopped; its reason is on standard error";
      throw PythonFailure("pybop's Python, " + executable + ", " + cause);
    } catch (...) {
      stop();
      throw;
    }
  }

  void stop() {
    if (!is_alive()) return;
    shutdown(socket, SHUT_RDWR);
    close(socket);
    socket = -1;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  }

  pid_t child = 0;
  int socket = -1, status = 0;
  Relay relay{-1};
};

}  // namespace

// A child outlives its pair style and serves the next, so that `clear` in a loop costs no start.
std::shared_ptr<Python> python_in_child(const std::string &executable) {
  // Never destroyed: at exit, and in a forked copy of this process, the children are left alone.
  static auto &children = *new std::vector<std::shared_ptr<PythonInChild>>;
  static std::mutex choosing;
  const std::lock_guard<std::mutex> lock(choosing);
  for (const auto &child : children)
    if (child.use_count() == 1 && child->is_alive() && child->executable == executable)
      return child;
  return children.emplace_back(std::make_shared<PythonInChild>(executable));
}

}  // namespace pair_bop
