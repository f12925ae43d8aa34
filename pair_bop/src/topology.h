// From LAMMPS's atoms, ghosts and neighbour list to the kernel's sites and pairs.
//
// Of all copies of an atom on a rank, one stands for it: the owned one, or else the ghost nearest
// to the subdomain. The others become periodic images of it, so a thin cell costs no extra bonds.
#ifndef PAIR_BOP_TOPOLOGY_H
#define PAIR_BOP_TOPOLOGY_H

#include <array>
#include <unordered_map>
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
  // Fills the geometry of `system`, which stays valid until the next call. Between two ghosts,
  // only pairs within `bond_cutoff` count.
  void describe(LAMMPS_NS::LAMMPS &, const LAMMPS_NS::NeighList &, const int *element_of_type,
                double cutoff, double bond_cutoff, pybop_system &system);
  double bytes() const;

 private:
  void choose_representatives(LAMMPS_NS::LAMMPS &);

  std::unordered_map<LAMMPS_NS::tagint, int> by_tag;
  std::vector<int> representatives, elements;
  std::vector<std::array<int, 3>> images;
  std::vector<pybop_pair> pairs;
};

}  // namespace pair_bop

#endif
