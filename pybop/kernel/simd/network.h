// Atoms' energies by a network, from their neighbours and their chains, with all derivatives.
// docs/theory.md has the formulas.
#ifndef PYBOP_NETWORK_H
#define PYBOP_NETWORK_H

#include "descriptors.h"
#include "floor.h"

namespace pybop {

constexpr int CHANNELS = 16;       // every row here is a multiple of this long
constexpr int NETWORK_DEGREE = 4;  // the power spectrum has l = 1 to this
constexpr int CHANNEL_SHIFTS = 3;  // it pairs each channel with itself and the next two
constexpr int NEIGHBOUR_INPUTS = CHANNELS * (1 + NETWORK_DEGREE * CHANNEL_SHIFTS);
constexpr int CHAIN_INPUTS = 4;
constexpr int NETWORK_INPUTS = NEIGHBOUR_INPUTS + CHANNELS;  // then the chain's, padded
constexpr int MAX_HIDDEN = 128;

// In sizes of the pair: the middle of the radial basis, and the range in which a neighbour fades
// from view as it collides.
constexpr double BASIS_MIDPOINT = 1.15, HIDDEN_BELOW = 0.2, VISIBLE_FROM = 0.5;
constexpr double INPUT_LIMIT = 6;

// Of one element. The arrays without a type are in the precision of the NetworkOps. A matrix
// multiplies a row from the right, and is stored in panels: (panels, rows, CHANNELS).
struct Network {
  int elements, basis, hidden;
  const double *lengths;             // (the neighbour's element, 2): the cut-off and the size
  const void *radial;                // (the neighbour's element, basis, 2 CHANNELS)
  const void *first, *first_back;    // (NETWORK_INPUTS, hidden), and its transpose
  const void *second, *second_back;  // (hidden, hidden), and its transpose
  const void *biases, *output;       // (2, hidden) and (hidden)
  const void *whitening;             // (hidden, hidden), upper triangular
  const void *coordination;          // (NEIGHBOUR_INPUTS), and then a constant
  double lone_energy;
};

struct NetworkAtom {
  // Given:
  const Neighbour *neighbours;  // all within the cut-off of their pair
  int count;
  double chain[CHAIN_INPUTS];
  // Found:
  double energy, grade;
  double by_chain[CHAIN_INPUTS];
  double *gradients;  // (count, 3)
};

struct NetworkOps {
  size_t (*scratch_bytes)(const Network &, const NetworkAtom *atoms, int count);
  // For up to MAX_GROUP atoms, which share each weight that is loaded. `scratch` is aligned to a
  // cache line.
  void (*evaluate)(const Network &, NetworkAtom *atoms, int count, void *scratch);
};

}  // namespace pybop

#endif
