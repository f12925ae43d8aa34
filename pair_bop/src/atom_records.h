// A row of numbers for each owned atom, which follows it through sorting and between ranks.
//
// Rows are keyed by atom ID. A fix with per-atom storage would be the usual way, but LAMMPS refuses
// `replicate` while one exists, and `change_box` or `create_atoms` after a restart from one.
#ifndef PAIR_BOP_ATOM_RECORDS_H
#define PAIR_BOP_ATOM_RECORDS_H

#include <array>
#include <vector>

#include "kernel.h"
#include "lammps.h"
#include "lmptype.h"

namespace pair_bop {

class AtomRecords {
 public:
  using Vector = std::array<double, 3>;

  explicit AtomRecords(int width) : width(width) {}

  // Rows with any contents, for the atoms that this rank owns now. Never a null pointer.
  double *renew(const LAMMPS_NS::Atom &);

  // Brings the rows into the order of the atoms that this rank owns now, and returns how many of
  // those have none. They get zeros. Called on all ranks.
  //
  // An atom whose entry in `labels` has changed has no row; `labels` may be null. With `ghosts`,
  // which must be up to date, a row that changes rank costs only an exchange between neighbours.
  int follow(LAMMPS_NS::LAMMPS &, const double *labels, const pybop_host *ghosts);

  bool has_same_atoms(const LAMMPS_NS::Atom &) const;  // on this rank, and in the same order
  double *data() { return rows.data(); }
  // (owned): from the marked positions to those at the last `follow`; zero for an atom without a
  // row.
  const std::vector<Vector> &displacements() const { return moves; }
  void clear();
  double bytes() const;

 private:
  class Arrivals;
  struct Owner {
    LAMMPS_NS::tagint tag;
    Vector position;
    double label;
  };

  void mark(const LAMMPS_NS::Atom &, const double *labels);

  int width;
  std::vector<Owner> owners;
  std::vector<double> rows;  // (owners, width)
  std::vector<Vector> moves;
};

}  // namespace pair_bop

#endif
