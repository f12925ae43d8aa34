// The whole interface between the kernel and a host (ASE, LAMMPS).
//
// The host owns every array, and the kernel keeps no pointer after a call. An engine serves one
// call at a time. Units are eV and Angstrom; docs/theory.md has the other conventions.
#ifndef PYBOP_KERNEL_H
#define PYBOP_KERNEL_H

#include <stdint.h>

// Changes with any declaration below, so that a host built for another layout can refuse to run.
#define PYBOP_INTERFACE_VERSION 6

// Numbers per owned atom that the host keeps with the atom from call to call.
#define PYBOP_MEMORY_WIDTH 30
// Most numbers per site that one exchange with ghosts carries.
#define PYBOP_EXCHANGE_WIDTH 2

enum pybop_status {
  PYBOP_OK,
  PYBOP_NOT_CONVERGED,
  PYBOP_NOT_FINITE,
  PYBOP_OUTSIDE_BAND,
  PYBOP_OVERSCREENED,
  PYBOP_TOO_DENSE,
  PYBOP_TOO_CLOSE,
  PYBOP_BAD_POSITION,
  PYBOP_INTERRUPTED,
  PYBOP_NO_MEMORY  // unlike the others, returned only on the rank that it strikes
};

// The terms of the energy, with the names that users see. Both hosts report them in this order, so
// a new one goes last.
#define PYBOP_FOR_EACH_TERM(ENTRY)        \
  ENTRY(PYBOP_BOND, "bond")               \
  ENTRY(PYBOP_PROMOTION, "promotion")     \
  ENTRY(PYBOP_IONIC, "ionic")             \
  ENTRY(PYBOP_MAGNETIC, "magnetic")       \
  ENTRY(PYBOP_PAIR, "pair")               \
  ENTRY(PYBOP_EMBEDDING, "embedding")     \
  ENTRY(PYBOP_ENVIRONMENT, "environment") \
  ENTRY(PYBOP_LEARNED, "learned")

// What is reported of each atom, likewise.
#define PYBOP_FOR_EACH_PROPERTY(ENTRY) \
  ENTRY(PYBOP_CHARGE, "charge")        \
  ENTRY(PYBOP_LEVEL, "level")          \
  ENTRY(PYBOP_MOMENT, "magmom")        \
  ENTRY(PYBOP_RESIDUAL, "residual")    \
  ENTRY(PYBOP_GRADE, "grade")

#define PYBOP_CONSTANT(constant, name) constant,
#define PYBOP_NAME(constant, name) name,
enum pybop_term { PYBOP_FOR_EACH_TERM(PYBOP_CONSTANT) PYBOP_TERMS };
enum pybop_property { PYBOP_FOR_EACH_PROPERTY(PYBOP_CONSTANT) PYBOP_PROPERTIES };
static const char *const pybop_term_names[] = {PYBOP_FOR_EACH_TERM(PYBOP_NAME)};
static const char *const pybop_property_names[] = {PYBOP_FOR_EACH_PROPERTY(PYBOP_NAME)};

// Sites are the owned atoms, then the ghosts: atoms that other ranks own. A copy is a site or a
// periodic image of one, and the first copies are the sites themselves.
//
// An owned atom's list of neighbours holds every copy within the potential's range. A ghost's holds
// those within the range of the bonds, if the ghost is within moments / 2 bonds of an owned atom.
// A list may hold more. It may be empty for a ghost that no list names.
typedef struct {
  int owned, sites;
  const int *elements;           // (sites), index into the model; -1 for an atom to leave out
  const double *positions;       // (copies, 3)
  const int *site_of;            // (copies)
  const int32_t *images;         // (copies, 3): lattice vectors from the site, to tell copies apart
  const int *neighbour_counts;   // (sites)
  const int *const *neighbours;  // (sites) lists of copies
  int index_mask;                // the bits of a list's entry that hold the copy
  // A local model needs none of the next five.
  const double *start_moments;  // (owned) Bohr magnetons, or null
  // (owned, 3) unit vectors along which those lie, or null for collinear spin. An atom with a zero
  // vector takes its neighbours' axis.
  const double *axes;
  // Whether the moments go on from those in `memory`. They also do if nothing has moved.
  int follows_moments;
  double *memory;  // (owned, PYBOP_MEMORY_WIDTH), all zero for a new atom
  // If this is one MD time step after the last call, its length over that of the step before; else
  // 0.
  double step_ratio;
  // With spin, if dynamics has made one time step since the last call: (owned, 3) the atoms' moves
  // in it, less what the cell's strain adds. Else null, on any rank. The forces then give the atoms
  // what energy their spins release.
  const double *moves;
  double strain[6];  // of the cell in that step, as xx yy zz 2xy 2xz 2yz
  // (owned, owned) eV, or null: for the Ewald sum, on one rank. Its forces are left to the host.
  const double *coulomb_matrix;
  int threads;
} pybop_system;

// Every rank makes the same calls in the same order. A host without ranks leaves them null.
typedef struct {
  void *context;
  void (*copy_to_ghosts)(void *context, double *values, int width);  // values: (sites, width)
  void (*sum_from_ghosts)(void *context, double *values, int width);
  void (*sum_over_ranks)(void *context, double *values, int count);
  void (*max_over_ranks)(void *context, double *values, int count);
  int (*interrupted)(void *context);  // polled, on the calling thread only
} pybop_host;

// Arrays are added to, up to `centroid_virials`. Sums are this rank's share; ghosts' shares of
// forces and virials belong to their owners.
typedef struct {
  double *forces;    // (sites, 3)
  double *energies;  // (owned), or null
  double *virials;   // (sites, 6), or null
  // (sites, 9), or null; for local models without environment terms or screening. An entry ab of
  // site k is the sum over the atoms i of (r_k - r_i)_a times the force along b that U_i exerts on
  // k, in the order xx yy zz xy xz yz yx zx zy.
  double *centroid_virials;
  double *properties;  // (owned, PYBOP_PROPERTIES)
  // (owned, 3) each, and set if the system has axes: the axes e as used, and -e x dU/de.
  double *axes, *torques;
  double terms[PYBOP_TERMS];
  double virial[6];  // -dU/d(strain), in the order xx yy zz xy xz yz
  double fermi_level, residual;
  double released;         // by flipping spins in this time step, on all ranks
  double sweeps;           // one over a part of the atoms counts as that part
  int culprits[2];         // sites at fault after an error, or -1
  double measured, limit;  // the quantity at fault and its bound
} pybop_result;

// Returns a pybop_status.
typedef int (*pybop_evaluate)(void *engine, const pybop_system *, const pybop_host *,
                              pybop_result *);

#endif
