// Calls into pair_bop/_bridge.py, which reads potentials and words the messages.
#ifndef PAIR_BOP_PYTHON_BRIDGE_H
#define PAIR_BOP_PYTHON_BRIDGE_H

#include <map>
#include <sstream>
#include <string>
#include <vector>

namespace pair_bop {

// A failed call has the key "error".
using Reply = std::map<std::string, std::string>;

// Starts Python first, unless it hosts this process already.
Reply call_python(const std::vector<std::string> &words);

// False while Python shuts down, when nothing may be called.
bool python_is_running();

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
