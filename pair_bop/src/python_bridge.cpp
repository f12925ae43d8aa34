// Python is found at run time, through its stable interface, so nothing links against it.
#include "python_bridge.h"

#include <dlfcn.h>
#include <sys/types.h>

#include <cstdlib>
#include <mutex>

#include "build_info.h"

namespace pair_bop {
namespace {

template <class Result, class... Arguments>
Result python(const char *name, Arguments... arguments) {
  return reinterpret_cast<Result (*)(Arguments...)>(dlsym(RTLD_DEFAULT, name))(arguments...);
}

// A plugin from `pybop build-plugin` knows its Python; the wheel's is told by the entry point.
std::string setting(const char *compiled_in, const char *variable) {
  const char *value = *compiled_in ? compiled_in : std::getenv(variable);
  return value ? value : "";
}

// Python's own decoder follows the C locale until Python has started.
std::wstring from_utf8(const std::string &bytes) {
  std::wstring text;
  for (size_t at = 0; at < bytes.size();) {
    const unsigned char lead = bytes[at];
    const size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : lead >= 0xC2 ? 2 : 1;
    wchar_t code = lead & (0x7F >> length);
    size_t taken = 1;
    for (; taken < length && (bytes[at + taken] & 0xC0) == 0x80; ++taken)
      code = code << 6 | (bytes[at + taken] & 0x3F);
    const bool whole = length > 1 && taken == length;
    text += whole ? code : lead < 0x80 ? lead : 0xDC00 + lead;  // Python's escape for a raw byte
    at += whole ? length : 1;
  }
  return text;
}

// Returns what went wrong, if anything.
std::string start_python() {
  static std::mutex starting;
  const std::lock_guard<std::mutex> lock(starting);
  if (python_is_running()) return "";
  const std::string executable = setting(BOP_PYTHON, "PYBOP_PYTHON");
  const std::string library = setting(BOP_LIBPYTHON, "PYBOP_LIBPYTHON");
  if (executable.empty())
    return "the plugin does not know where Python is; start LAMMPS with the 'lmp' of pybop's "
           "environment, or use a plugin from 'pybop build-plugin'";
  if (library.empty() || !dlopen(library.c_str(), RTLD_NOW | RTLD_GLOBAL))
    return "cannot load a shared libpython for " + executable +
           (library.empty() ? "" : std::string(" (") + dlerror() + ")") +
           "; run 'python -m pair_bop' in place of 'lmp', with the same arguments";

  // NumPy only fills tables here; its own threads would crowd the ranks.
  setenv("OPENBLAS_NUM_THREADS", "1", 0);
  // As under `python -X utf8`: paths from LAMMPS are bytes, in whatever locale.
  setenv("PYTHONUTF8", "1", 0);
  const std::wstring *program =
      new std::wstring(from_utf8(executable));  // Python keeps the pointer
  python<void>("Py_SetProgramName", program->c_str());
  python<void>("Py_InitializeEx", 0);
  python<void *>("PyEval_SaveThread");
  return "";
}

// Words go both ways as bytes, each ended by a zero.
bool exchange(const std::string &request, std::string &answer) {
  const int state = python<int>("PyGILState_Ensure");
  void *module = python<void *>("PyImport_ImportModule", "pair_bop._bridge");
  void *function = module ? python<void *>("PyObject_GetAttrString", module, "call") : nullptr;
  void *result = nullptr;
  if (function) {
    void *arguments = python<void *>("PyTuple_New", ssize_t(1));
    python<int>(
        "PyTuple_SetItem", arguments, ssize_t(0),
        python<void *>("PyBytes_FromStringAndSize", request.data(), ssize_t(request.size())));
    result = python<void *>("PyObject_CallObject", function, arguments);
    python<void>("Py_DecRef", arguments);
  }
  if (result)
    answer.assign(python<char *>("PyBytes_AsString", result),
                  python<ssize_t>("PyBytes_Size", result));
  else
    python<void>("PyErr_Print");
  for (void *object : {result, function, module}) python<void>("Py_DecRef", object);
  python<void>("PyGILState_Release", state);
  return result != nullptr;
}

}  // namespace

bool python_is_running() {
  return dlsym(RTLD_DEFAULT, "Py_IsInitialized") && python<int>("Py_IsInitialized");
}

Reply call_python(const std::vector<std::string> &words) {
  const std::string problem = start_python();
  if (!problem.empty()) return {{"error", problem}};
  std::string request, answer;
  for (const std::string &word : words) request += word + '\0';
  if (!exchange(request, answer))
    return {{"error", "the call into pybop failed; Python's traceback is on standard error"}};

  Reply reply;
  for (size_t start = 0; start < answer.size();) {
    const std::string key = answer.c_str() + start;
    start += key.size() + 1;
    start += (reply[key] = answer.c_str() + start).size() + 1;
  }
  return reply;
}

}  // namespace pair_bop
