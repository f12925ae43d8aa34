// From LAMMPS's atoms, ghosts and neighbour list to the kernel's sites, copies and lists.
//
// Of all copies of an atom on a rank, one can stand for it: the owned one, or else the ghost
// nearest to the subdomain. The others become periodic images of it, so a thin cell costs no extra
// bonds.
#ifndef PAIR_BOP_TOPOLOGY_H
#define PAIR_BOP_TOPOLOGY_H

#include <array>
#include <vector>

#include "kernel.h"
#include "lammps.h"
#include "lmptype.h"
#include "neigh_list.h"

namespace pair_bop {

// The whole lattice vectors nearest to a vector, along the periodic directions.
std::array<int, 3> nearest_image(const LAMMPS_NS::Domain &, const double *vector);

class Topology {
 public:
  // Fills the geometry of `system`, which stays valid until the next call. Without `merge_copies`,
  // every ghost is a site of its own.
  void describe(LAMMPS_NS::LAMMPS &, const LAMMPS_NS::NeighList &, const int *element_of_type,
                bool merge_copies, pybop_system &system);
  size_t copies() const { return site_of.size(); }
  // New whenever the lists are, and shared with no other Topology.
  uint64_t version() const { return lists_version; }
  double bytes() const;

 private:
  void choose_representatives(LAMMPS_NS::LAMMPS &);

  // All but the elements hold until LAMMPS builds its lists again.
  std::vector<int> site_of, neighbour_counts, elements;
  std::vector<std::array<int, 3>> images;
  LAMMPS_NS::bigint builds = -1;
  uint64_t lists_version = 0;
};

}  // namespace pair_bop

#endif
