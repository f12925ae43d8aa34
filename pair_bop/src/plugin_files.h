// The plugin's libraries lie in one folder, which may be moved.
#ifndef PAIR_BOP_PLUGIN_FILES_H
#define PAIR_BOP_PLUGIN_FILES_H

#include <dlfcn.h>

#include <cstdlib>
#include <string>

namespace pair_bop {

// An absolute path, if LAMMPS has not changed its folder since it loaded this library.
inline std::string beside_this_library(const char *name) {
  Dl_info self;
  dladdr(reinterpret_cast<void *>(&beside_this_library), &self);
  std::string folder = self.dli_fname;
  folder.erase(folder.rfind('/') + 1);
  if (char *absolute = realpath(folder.c_str(), nullptr)) {
    folder = std::string(absolute) + "/";
    std::free(absolute);
  }
  return folder + name;
}

}  // namespace pair_bop

#endif
