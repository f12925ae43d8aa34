#include "python_bridge.h"

#include <cstdlib>

#include "build_info.h"
#include "platform.h"

extern char **environ;

namespace pair_bop {
namespace {

std::shared_ptr<Python> find_python() {
  // A plugin from `pybop build-plugin` knows its Python; the wheel's is told by the entry point.
  const char *named = BOP_PINNED ? BOP_PYTHON : std::getenv("PYBOP_PYTHON");
  const std::string executable = named ? named : "";
  if (auto python = python_in_process(executable)) return python;
  if (executable.empty())
    throw PythonFailure(
        "the plugin does not know where Python is; start LAMMPS with the 'lmp' of pybop's "
        "environment, or use a plugin from 'pybop build-plugin'");
  return python_in_child(executable);
}

}  // namespace

Reply Bridge::call(const std::vector<std::string> &words) {
  std::string request, answer;
  for (const std::string &word : words) request += word + '\0';
  try {
    if (!python) python = find_python();
    answer = python->exchange(request);
  } catch (const PythonFailure &failure) {
    return {{"error", failure.what()}};
  }
  Reply reply;
  for (size_t start = 0; start < answer.size();) {
    const std::string key = answer.c_str() + start;
    start += key.size() + 1;
    start += (reply[key] = answer.c_str() + start).size() + 1;
  }
  return reply;
}

Reply Bridge::share_environment() {
  std::vector<std::string> words = {"enter", LAMMPS_NS::platform::current_directory()};
  for (char **entry = environ; *entry; ++entry) words.push_back(*entry);
  return call(words);
}

}  // namespace pair_bop
