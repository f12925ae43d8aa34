// pybop's Python in the process of LAMMPS: as its host, or started here. It is found at run time,
// through its stable interface, so nothing links against it.
#include <dlfcn.h>
#include <sys/types.h>

#include <cstdlib>
#include <mutex>
#include <optional>
#include <thread>

#include "build_info.h"
#include "python_bridge.h"

namespace pair_bop {
namespace {

template <class Result, class... Arguments>
Result python(const char *name, Arguments... arguments) {
  return reinterpret_cast<Result (*)(Arguments...)>(dlsym(RTLD_DEFAULT, name))(arguments...);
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

std::string text_of(void *bytes) {
  return std::string(python<char *>("PyBytes_AsString", bytes),
                     python<ssize_t>("PyBytes_Size", bytes));
}

// Whether the Python that this process has is running, and is that one.
bool is_running(const std::string &executable) {
  if (!python<int>("Py_IsInitialized")) return false;
  if (std::string(python<const char *>("Py_GetVersion")).rfind(BOP_PYTHON_VERSION, 0)) return false;
  if (executable.empty()) return true;
  const int state = python<int>("PyGILState_Ensure");
  void *name = python<void *>("PySys_GetObject", "executable");
  void *bytes = name ? python<void *>("PyUnicode_EncodeFSDefault", name) : nullptr;
  const bool same = bytes && text_of(bytes) == executable;
  python<void>("Py_DecRef", bytes);
  python<void>("PyErr_Clear");
  python<void>("PyGILState_Release", state);
  return same;
}

// This thread keeps the interpreter's lock, as LAMMPS expects when it finalises Python at its end.
bool start(const std::string &executable) {
  const char *library = std::getenv("PYBOP_LIBPYTHON");
  if (!library || !*library || !dlopen(library, RTLD_NOW | RTLD_GLOBAL)) return false;
  // NumPy only fills tables here; its own threads would crowd the ranks.
  setenv("OPENBLAS_NUM_THREADS", "1", 0);
  // As under `python -X utf8`: paths from LAMMPS are bytes, in whatever locale.
  setenv("PYTHONUTF8", "1", 0);
  static const std::wstring *program = new std::wstring(from_utf8(executable));  // Python keeps it
  python<void>("Py_SetProgramName", program->c_str());
  python<void>("Py_InitializeEx", 0);
  return true;
}

class PythonInProcess : public Python {
  std::string exchange(const std::string &request) override {
    if (!python<int>("Py_IsInitialized")) throw PythonFailure("Python has shut down");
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
    const std::string answer = result ? text_of(result) : "";
    if (!result) python<void>("PyErr_Print");
    for (void *object : {result, function, module}) python<void>("Py_DecRef", object);
    python<void>("PyGILState_Release", state);
    if (!result)
      throw PythonFailure("the call into pybop failed; Python's traceback is on standard error");
    return answer;
  }

  int evaluate(const Evaluation &call, pybop_result &result) override {
    return call.function(call.engine, &call.system, &call.host, &result);
  }

  bool is_child() const override { return false; }
};

bool has_room_for(const std::string &executable) {
  static std::mutex starting;
  static std::optional<std::thread::id> starter;
  {
    const std::lock_guard<std::mutex> lock(starting);
    if (starter) return *starter == std::this_thread::get_id();
    if (!dlsym(RTLD_DEFAULT, "Py_IsInitialized")) {
      // Only the wheel's LAMMPS is known to bring no library that clashes with Python's.
      if (BOP_PINNED || executable.empty() || !start(executable)) return false;
      starter = std::this_thread::get_id();
      return true;
    }
  }
  return is_running(executable);
}

}  // namespace

std::shared_ptr<Python> python_in_process(const std::string &executable) {
  return has_room_for(executable) ? std::make_shared<PythonInProcess>() : nullptr;
}

}  // namespace pair_bop
