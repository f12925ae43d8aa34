// The band energy of a local model with five moments and a d shell, for several atoms at once.
//
// It is the smooth band, the Chebyshev series and the filling to neutrality of
// spectrum/ and energy/, which have every other case and say more of the method.
#ifndef PYBOP_FLOOR_H
#define PYBOP_FLOOR_H

namespace pybop {

// Atoms of one element, whose energies are found together. With more, their fields and a network no
// longer fit into the second cache.
constexpr int MAX_GROUP = 8;
constexpr int MAX_FLOOR_ORDER = 32;

struct Floor {
  double electrons;  // between 0 and 10
  double smoothing;  // eV, of the band's maxima
  int order;
  const double *damping, *reciprocals;  // (order + 1), and 1 / k up to k = order + 3
};

// Energies count from the atom's level, so the first entry of each array is of no use.
struct FloorAtom {
  double a[3], b[3];  // given
  double energy, fermi_level;
  double by_a[3], by_b[3];
};

struct FloorOps {
  // False if a series grows or a level is not found, which leaves the case to the general code.
  bool (*evaluate)(const Floor &, FloorAtom *atoms, int count);
};

}  // namespace pybop

#endif
