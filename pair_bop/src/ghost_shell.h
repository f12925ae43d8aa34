// The cut-off of the ghost atoms, which the style raises for as long as it needs them.
//
// LAMMPS keeps one number for this, which is also the user's own from `comm_modify cutoff`.
#ifndef PAIR_BOP_GHOST_SHELL_H
#define PAIR_BOP_GHOST_SHELL_H

#include <algorithm>

#include "comm.h"

namespace pair_bop {

class GhostShell {
 public:
  void require(LAMMPS_NS::Comm &comm, double cutoff) {
    release(comm);
    users = comm.cutghostuser;
    comm.cutghostuser = raised = std::max(users, cutoff);
  }

  // Any other value than the raised one has come from the user since.
  void release(LAMMPS_NS::Comm &comm) {
    if (comm.cutghostuser == raised) comm.cutghostuser = users;
  }

 private:
  double users = 0, raised = -1;
};

}  // namespace pair_bop

#endif
