// The way to pybop's Python, which reads potentials, words the messages and holds the kernel.
//
// A process has room for one Python. Where LAMMPS may have another, or where pybop's has no shared
// library, pybop's runs in a child process.
#ifndef PAIR_BOP_PYTHON_BRIDGE_H
#define PAIR_BOP_PYTHON_BRIDGE_H

#include <cstdio>
#include <map>
#include <memory>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "relay.h"

namespace pair_bop {

// Changes with the requests or the replies of pair_bop/_bridge.py, which has the same number.
constexpr int BRIDGE_VERSION = 3;

// A failed call has the key "error".
using Reply = std::map<std::string, std::string>;

struct PythonFailure : std::runtime_error {
  using runtime_error::runtime_error;
};

class Python {
 public:
  virtual ~Python() = default;
  // Words go both ways as bytes, each ended by a zero. This and the next may throw PythonFailure.
  virtual std::string exchange(const std::string &request) = 0;
  virtual int evaluate(const Evaluation &, pybop_result &) = 0;
  virtual bool is_child() const = 0;
};

// Null if this process cannot hold that Python.
std::shared_ptr<Python> python_in_process(const std::string &executable);
std::shared_ptr<Python> python_in_child(const std::string &executable);

// One pair style's connection. Python starts with the first call.
class Bridge {
 public:
  Reply call(const std::vector<std::string> &words);
  // Tells Python the folder and the variables that LAMMPS has now, which `shell` changes.
  Reply share_environment();
  // These two need a call that has succeeded.
  int evaluate(const Evaluation &call, pybop_result &out) { return python->evaluate(call, out); }
  bool has_child() const { return python->is_child(); }

 private:
  std::shared_ptr<Python> python;
};

inline std::string text_of(const char *format, double value) {
  char text[64];
  std::snprintf(text, sizeof text, format, value);
  return text;
}

// The numbers in one value of a reply.
template <class T>
std::vector<T> numbers(const std::string &text) {
  std::istringstream stream(text);
  std::vector<T> values;
  for (T value; stream >> value;) values.push_back(value);
  return values;
}

}  // namespace pair_bop

#endif
