// The kernel's per-atom memory, which follows atoms through sorting and between ranks.
//
// It is keyed by atom ID. A fix with per-atom storage would be the usual way, but LAMMPS refuses
// `replicate` while one exists, and `change_box` or `create_atoms` after a restart from one.
#ifndef PAIR_BOP_LEVEL_MEMORY_H
#define PAIR_BOP_LEVEL_MEMORY_H

#include <array>
#include <vector>

#include "kernel.h"
#include "lammps.h"
#include "lmptype.h"

namespace pair_bop {

class LevelMemory {
 public:
  using Row = std::array<double, PYBOP_MEMORY_WIDTH>;
  struct Owner {
    int64_t tag;
    double position[3], start_moment;
  };

  // The rows of the atoms that this rank owns now, in their order. Called on all ranks.
  // An atom whose starting moment has been changed starts afresh from it.
  double *follow_atoms(LAMMPS_NS::LAMMPS &, const double *start_moments);
  void clear();
  double bytes() const;

 private:
  std::vector<Owner> owners;
  std::vector<Row> rows;
};

}  // namespace pair_bop

#endif
