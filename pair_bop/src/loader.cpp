// The plugin that LAMMPS opens. It uses no C++ interface of LAMMPS, whose layout changes even
// between patch releases, and opens the pair style only in the LAMMPS that it was compiled for.
#include <dlfcn.h>
#include <sys/stat.h>

#include <cstdio>
#include <cstring>
#include <string>

#include "build_info.h"
#include "plugin_files.h"

namespace {

// lammpsplugin_t, whose header the LAMMPS wheel lacks.
struct Plugin {
  const char *version, *style, *name, *info, *author;
  void *creator, *handle;
};

template <class Function>
Function *find(const char *name) {
  return reinterpret_cast<Function *>(dlsym(RTLD_DEFAULT, name));
}

// Without git's name for its source, LAMMPS tells a program only the date of its release, and not
// the update. The size of its file then stands in.
bool is_another_file(const void *function) {
  Dl_info place;
  struct stat file;
  return BOP_LAMMPS_BYTES && dladdr(function, &place) && std::strchr(place.dli_fname, '/') &&
         !stat(place.dli_fname, &file) && file.st_size != BOP_LAMMPS_BYTES;
}

// Empty if this LAMMPS is the one that the pair style was compiled for.
std::string mismatch(void *lammps) {
  const auto version = find<int(void *)>("lammps_version");
  const auto setting = find<int(void *, const char *)>("lammps_extract_setting");
  const auto descriptor = find<const char *()>("_ZN9LAMMPS_NS6LAMMPS14git_descriptorEv");
  if (!version || !setting || !descriptor) return "a LAMMPS that exports no library";
  if (version(lammps) != BOP_LAMMPS_VERSION || std::strcmp(descriptor(), BOP_LAMMPS_DESCRIPTOR))
    return "LAMMPS " + std::to_string(version(lammps)) + " (" + descriptor() + ")";
  if (setting(lammps, "tagint") != BOP_TAG_BYTES) return "a LAMMPS with other integer sizes";
  if ((dlsym(RTLD_DEFAULT, "ompi_mpi_comm_world") != nullptr) != BOP_OPEN_MPI)
    return "a LAMMPS with another MPI library";
  if (is_another_file(reinterpret_cast<const void *>(version))) return "another build of it";
  return "";
}

}  // namespace

extern "C" __attribute__((visibility("default"))) void lammpsplugin_init(void *lammps, void *handle,
                                                                         void *register_plugin) {
  std::string problem = mismatch(lammps);
  if (problem.empty()) {
    // Never closed: a pair style in another instance may outlive `plugin unload`.
    const std::string library = pair_bop::beside_this_library(BOP_STYLE_LIBRARY);
    if (void *style = dlopen(library.c_str(), RTLD_NOW)) {
      Plugin plugins[] = {{nullptr, "pair", "bop/analytic", "analytic bond-order potential",
                           "pybop", dlsym(style, "create_pair_bop_analytic"), handle},
                          {nullptr, "compute", "bop/atom", "per-atom values of bop/analytic",
                           "pybop", dlsym(style, "create_compute_bop_atom"), handle}};
      for (Plugin &plugin : plugins)
        reinterpret_cast<void (*)(Plugin *, void *)>(register_plugin)(&plugin, lammps);
      return;
    }
    problem = std::string("a LAMMPS that it does not fit (") + dlerror() + ")";
  }
  std::fprintf(stderr,
               "pair_style bop/analytic is not loaded: the plugin was compiled for LAMMPS %d (%s), "
               "and this is %s.\nCompile one for this LAMMPS with 'pybop build-plugin'.\n",
               BOP_LAMMPS_VERSION, BOP_LAMMPS_DESCRIPTOR, problem.c_str());
}
